# Time-shifted paths, with ordinary tools.

load common

# notes.txt has three versions. Since $THEN, src has lost lib/ and had main.c rewritten.
setup() {
    enter_scratch
    shim_sh 'mkdir -p src/lib; echo main >src/main.c; echo util >src/lib/util.c
        chmod 640 src/main.c; ln -s lib/util.c src/link; echo one >notes.txt; echo two >notes.txt'
    OLD_SRC=$(manifest src --times)
    THEN=$(moment)
    export THEN
    shim_sh 'echo three >notes.txt; rm -r src/lib; echo changed >src/main.c'
    CACHE=$HOME/.local/state/wayback/cache
}

prints() {
    local printed
    printed=$(shim_sh "$2")
    assert_equal "$printed" "$1"
}

fails_with() {
    run ! shim_sh "$2"
    assert_contains "$output" "$1"
}

@test "cat takes every kind of WHEN" {
    wayback snapshot named
    prints "two one one three" 'echo $(cat notes.txt@-1 notes.txt@-2 notes.txt@v1 notes.txt@named)'
    prints "two two" 'echo $(cat "notes.txt@$THEN" "notes.txt@$(date -d "@$THEN" -Ins)")'
    prints two 'export TZ=XXX-9; cat "notes.txt@$(date -d "@$THEN" "+%F %T.%N")"'
    prints "two three" 'echo $(cat notes.txt@c2 notes.txt@now)'
}

@test "diff compares an age with the present" {
    needs_birth_times
    echo old >aged.txt
    touch -d '1 hour ago' aged.txt
    shim_sh 'echo new >aged.txt'
    run -1 shim diff aged.txt@10m aged.txt
    assert_equal "$output" $'1c1\n< old\n---\n> new'
}

@test "a suffix on a directory holds for all beneath it, deleted files too" {
    prints $'lib\nlink\nmain.c' 'ls "src@$THEN"'
    prints $'util\nutil\nmain' 'cat "src@$THEN"/{lib/util.c,link,lib/../main.c}'
    prints "src@-1/lib/util.c" 'echo src@-1/*/*.c'
    prints "src@-1/lib/util.c:util" 'grep -r util src@-1'
    prints "util" 'cat src/lib/util.c@-1'
    prints "two" 'cat ".@$THEN/notes.txt"'
    prints "three" 'cat src@-1/../notes.txt'
}

@test "cp copies a snapshot out, with its modes and times" {
    wayback snapshot before-refactor
    now=$(manifest src)
    shim_sh 'rm -r src; cp -r src@before-refactor ../plain; cp -a "src@$THEN" ../archive'
    assert_equal "$(manifest ../plain)" "$now"
    assert_equal "$(manifest ../archive --times)" "$OLD_SRC"
}

@test "cd enters the past, and child programs stay in it" {
    prints $'util\nmain\n'"$PWD/src@-1" 'cd src@-1; cat lib/util.c; cd lib; cat ../main.c; cd ..; pwd'
    prints $'three\nchanged' 'cd src@-1; cat ../notes.txt main.c@v2'
    prints $'lib\nlink\nmain.c\nutil' 'env -C src@-1/lib sh -c "ls ..; cat ../link"'
}

@test "an old program runs" {
    shim_sh 'cp /bin/false tool; cp /bin/echo tool; printf "#!/bin/sh\necho script\n" >tool; rm tool'
    prints $'hello\nscript' './tool@v2 hello; ./tool@-1'
    needs python3
    prints hello 'python3 -c "import os; os.posix_spawn(\"./tool@v2\", [\"x\", \"hello\"], {}); os.wait()"'
}

@test "a later @ shifts again" {
    prints $'changed\nmain' 'cat "src@$THEN/main.c@v2" src@now/main.c@-1'
}

@test "a file is also a directory of its versions" {
    prints $'one\nthree' 'cat notes.txt/v1 notes.txt/v3'
    prints $'v1\nv2\nv3' 'ls notes.txt@'
    prints $'v1\nv2\nv3' 'cd notes.txt@; ls "$OLDPWD/notes.txt@" >/dev/null; ls' # not built anew
    prints notes.txt@/v2:two 'grep -r two notes.txt@'
    prints $'v1\nv2\nv3\nv4' 'echo notes.txt@/* >/dev/null; echo four >notes.txt; cd notes.txt@; ls'
    prints util 'cat src/lib/util.c/v1'
}

@test "what does not exist fails as it would without the shim" {
    for path in notes.txt@v9 notes.txt@nonsense missing@-1 missing@ missing/v1 src/v1 src@-1/missing; do
        fails_with "No such file" "cat $path"
    done
    fails_with "Not a directory" 'cat notes.txt/v9'
    fails_with "Not a directory" 'cat notes.txt@v1/'
}

@test "the past is read-only, by path, after cd and through descriptors" {
    for change in 'echo x >main.c' 'echo x >>main.c' 'echo x >new' 'truncate -s 0 main.c' \
        'rm main.c' 'rmdir lib' 'mkdir new' 'mv main.c new' 'ln -s main.c new' 'mkfifo new' \
        'chmod 777 main.c' 'touch main.c'; do
        fails_with "Read-only file system" "cd src@-1; $change"
        fails_with "Read-only file system" "$(sed -E 's,(main.c|new|lib)\b,src@-1/&,g' <<<"$change")"
    done
    fails_with "Read-only file system" 'dd if=/dev/zero of=notes.txt@v1 count=1 conv=nocreat,notrunc'
    fails_with "Read-only file system" 'echo x >notes.txt/v1'
    fails_with "Read-only file system" 'rm notes.txt@v1'
    fails_with "Read-only file system" 'rm -r src@-1'
    fails_with "Read-only file system" 'mv notes.txt src@-1/'
    fails_with "Read-only file system" 'exec 5<notes.txt@v1; echo x >/dev/fd/5'
    fails_with "Read-only file system" 'exec 5<src@-1; chmod 700 /dev/fd/5/lib'
    shim_sh 'cp -a src@-1 ../copy'
    assert_equal "$(manifest ../copy --times)" "$OLD_SRC"
}

@test "a real name with @ wins, and creating one makes a real file" {
    shim_sh 'echo real >user@host; touch icon@2x.png; echo real >notes.txt@v1; mkdir src@-1
        cp user@host notes.txt@v2; cp user@host notes.txt@2001-01-01; mv user@host notes.txt@-1'
    assert_equal "$(cat notes.txt@{v1,v2,2001-01-01,-1} icon@2x.png)" $'real\nreal\nreal\nreal'
    prints real 'cat notes.txt@v1; ls src@-1'
}

@test "a link keeps showing its moment" {
    shim_sh 'ln -s "src@$THEN" fixed; ln -s src@-1 relative; ln -s ../notes.txt@-1 src/note'
    ln -s fixed chained
    assert_equal "$(readlink fixed)" "src@$THEN"
    shim_sh 'echo later | tee src/main.c >notes.txt'
    prints $'main\nmain\nmain\ntwo' 'cat {fixed,relative,chained}/main.c src/note'
    prints $'lib\nlink\nmain.c\nutil' 'ls fixed/; cd relative; cat link'
    fails_with "Read-only file system" 'touch fixed/new'
}

@test "a WHEN on a link is for the file that it leads to" {
    shim_sh 'ln -s notes.txt latest'
    linked=$(moment)
    shim_sh 'echo four >latest'
    prints $'three\nthree' "cat latest@-1 latest@$linked"
}

@test "a relative WHEN is never served stale" {
    prints "two three" 'read -r a <notes.txt@-1; echo four >notes.txt; read -r b <notes.txt@-1; echo $a $b'
    prints "main changed" '[[ -d src@-1 ]]; read -r a <src@-1/main.c; echo again >src/main.c
        read -r b <src@-1/main.c; echo $a $b'
    prints "again last" 'wayback snapshot mark >/dev/null; [[ -d src@mark ]]; read -r a <src@mark/main.c
        echo last >src/main.c; wayback snapshot --delete mark >&2; wayback snapshot mark >/dev/null
        read -r b <src@mark/main.c; echo $a $b'
    prints "aged" 'sleep 0.3; echo aged >src/main.c; [[ -d src@0.2s ]]; sleep 0.3
        read -r a <src@0.2s/main.c; echo $a'
}

@test "a version that can't be rebuilt is an error, also in a tree" {
    seq 100000 >src/large
    before=$(moment)
    shim_sh 'printf X | dd of=src/large conv=notrunc status=none'
    sleep 0.02
    printf Y | dd of=src/large seek=9 conv=notrunc status=none
    fails_with "Input/output error" "cat src/large@$before"
    fails_with "Input/output error" "cd src@$before; cat large"
    fails_with "Input/output error" "cp -r src@$before ../copy"
    [[ -e ../copy/main.c && ! -e ../copy/large ]]
}

@test "a large file is built only when it is used" {
    noise large $((20 << 20)) | tee ../original >src/large
    next_second
    shim_sh 'rm -r src'
    prints $'large\nlink\nmain.c' 'cd src@-1; echo * | tr " " "\n"'
    [[ $(du -sm "$CACHE" | cut -f1) -lt 5 ]]
    shim_sh "cd src@-1; cmp large $SCRATCH/original"
}

@test "the cache is private, is checked before use, and is emptied by forget" {
    prints one 'cat notes.txt@v1'
    assert_equal "$(stat -c %a "$CACHE")" 700
    echo tampered >"$(find "$CACHE" -name notes.txt)"
    prints one 'cat notes.txt@v1'
    wayback forget --yes notes.txt
    run -1 grep -r one "$CACHE"
    fails_with "No such file" 'cat notes.txt@v1'
}

@test "the cache is bounded" {
    shim_sh 'for size in 200 201 202 203; do truncate -s "${size}M" sparse; done'
    shim_sh 'stat sparse@v{1,2,3,4} >/dev/null'
    assert_equal "$(find "$CACHE" -name sparse | wc -l)" 2
}

@test "the host sees no child, no SIGCHLD and no extra descriptor" {
    needs python3
    run -0 shim python3 -c '
import os, signal
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
print(os.open("notes.txt@v1", os.O_RDONLY) - os.dup(0), signal.sigpending())
try:
    os.waitpid(-1, os.WNOHANG | 0x40000000)
except ChildProcessError:
    print("childless")'
    assert_equal "$output" $'-1 set()\nchildless'
}

@test "every way of listing works on the past" {
    shim_sh 'cp -a src@-1 ../copy'
    find ../copy -name '*.versionfs!*' -delete
    assert_listings_match src@-1 ../copy
}

# assert_requests STATUS COUNT COMMAND...: it exits so, and has started the CLI that many times.
# It gets a /dev/shm of its own: through the table there, any other process of this user's can make
# the shim doubt what it remembers, and ask again.
assert_requests() {
    run "-$1" unshare -rm sh -ec 'mount -t tmpfs none /dev/shm; exec "$@"' - \
        strace -fqe execve -o ../trace -E "LD_PRELOAD=$SHIM" "${@:3}"
    assert_equal "$(grep -c '"shift"' ../trace)" "$2"
}

@test "the CLI is asked once for a tree, and never for a name that only looks shifted" {
    needs strace
    unshare -rm strace -o /dev/null true || skip "needs user namespaces and ptrace"
    assert_requests 0 1 cp -r src@-1 copy
    assert_requests 0 4 stat --printf= src@-1/{main.c,link}{,,,,}
    assert_requests 1 0 cat user@host icon@2x.png left-pad@1.3.0/x @types/x src/v1
}
