# Everyday steps, each a run: undone one by one, they pass back through every tree exactly.

load common
load commands

make_fixture() {
    mkdir -p src/lib docs
    seq -f 'line %g alpha beta' 200 >notes.txt
    printf '%s\n' pear apple fig >list.txt
    seq 200000 >big.bin
    echo 'int main(void) { return 0; }' >src/main.c
    echo 'int one(void) { return 1; }' >src/lib/util.c
    echo '# Café' >'docs/read me.md'
    touch empty
    ln -s notes.txt latest
    find . -type f -exec touch -d 2020-09-13 {} +
    sink_fixture
}

walk_back_and_forth() {
    local step trees=()
    make_fixture
    for step; do
        trees+=("$(manifest . --times)")
        as_run "$step" >/dev/null
    done
    trees+=("$(manifest . --times)")
    for ((step = $# - 1; step >= 0; step--)); do
        wayback undo
        assert_equal "$(manifest . --times)" "${trees[step]}"
    done
    refuses 1 "nothing to undo" wayback undo
    for ((step = 1; step <= $#; step++)); do
        wayback redo
        assert_equal "$(manifest . --times)" "${trees[step]}"
    done
}

@test "redirections" {
    walk_back_and_forth 'echo one >notes.txt' 'echo two >>notes.txt' ': >notes.txt' \
        'echo new >fresh' 'rm fresh' 'echo again >fresh'
}

@test "writes and truncations of a large file" {
    walk_back_and_forth 'printf XXXX | dd of=big.bin bs=1 seek=100000 conv=notrunc status=none' \
        'printf YYYY | dd of=big.bin bs=4 seek=786433 conv=notrunc status=none' \
        'truncate -s 1000 big.bin' 'truncate -s 2M big.bin'
}

@test "text tools" {
    walk_back_and_forth 'sed -i s/alpha/gamma/ notes.txt' 'sed -i 1,50d notes.txt' \
        'sort -o list.txt list.txt' 'seq 5 | tee notes.txt list.txt' \
        'awk "BEGIN { print 1 >>\"list.txt\"; print 2 >\"notes.txt\" }"'
}

@test "copies" {
    walk_back_and_forth 'cp list.txt notes.txt' 'cp big.bin list.txt' 'cp -a src src2'
}

@test "moves and swaps" {
    walk_back_and_forth 'mv notes.txt t; mv list.txt notes.txt; mv t list.txt' \
        'mv list.txt notes.txt' 'mv notes.txt src/lib/' 'echo more >>src/lib/notes.txt'
}

@test "a renamed directory, in a store" {
    wayback init
    walk_back_and_forth 'echo a >>src/lib/util.c' 'mv src code' 'echo b >>code/lib/util.c' \
        'mkdir src; echo other >src/main.c'
}

@test "removed trees" {
    walk_back_and_forth 'echo a >>src/lib/util.c' 'rm -rf src docs big.bin' \
        'mkdir -p src/lib; echo new >src/lib/util.c' 'rm -rf src' \
        'mkdir d; echo a >d/f; echo b >d/f; rm d/f' 'rmdir d' 'echo now a file >d'
}

@test "attributes and links" {
    walk_back_and_forth 'chmod 600 notes.txt; chmod 700 src' 'touch -d 2001-01-01 list.txt' \
        'echo through >latest' 'ln -sfn list.txt latest' 'rm latest' 'ln notes.txt twin' \
        'echo both >>twin'
}

@test "archives" {
    mkdir -p ../in/src
    echo x >../in/src/main.c
    echo y >../in/new
    tar cf ../in.tar -C ../in .
    walk_back_and_forth 'tar xf ../in.tar' 'gzip -n notes.txt' 'gunzip notes.txt.gz'
}

@test "an editor, a script and a compiler" {
    needs vim
    needs python3
    walk_back_and_forth 'vim -u NONE -i NONE -es -c %s/beta/delta/ -c wq notes.txt' \
        'python3 -B -c "open(\"big.bin\", \"r+b\").write(b\"z\" * 9000)"' \
        'gcc -c src/main.c src/lib/util.c; gcc main.o util.o -o app' \
        'echo "int two;" >>src/lib/util.c; gcc -c src/lib/util.c; gcc main.o util.o -o app' \
        'python3 -B -c "import shutil; shutil.copy(\"list.txt\", \"big.bin\"); shutil.rmtree(\"src\")"'
}

@test "odd names" {
    names='for f in "$(printf "new\nline")" -rf "$(printf "caf\351")" x@1 $(printf n%.0s {1..255})'
    walk_back_and_forth "$names"'; do echo a >"$f"; done' "$names"'; do echo b >"$f"; done' \
        "$names"'; do rm -- "$f"; done'
}
