# What comes back: across renames, links, concurrent writers, copies, and changes from outside.

load common
load commands

@test "history follows renames of a file and of its parents, into and out of a store" {
    mkdir -p a/b repository/.git
    save_versions a/b/f one two
    shim_sh 'mv a/b/f a/b/g; mv a repository/c; echo three >repository/c/b/g; mv repository/c d'
    assert_equal "$(wayback cat d/b/g@v1 d/b/g@v2 d/b/g@v3)" $'one\ntwo\nthree'
    assert_equal "$(ls -A repository)" $'.git\n.versionfs!store'
}

@test "a tree copied with its logs keeps its history" {
    mkdir d
    save_versions d/f one two
    shim_sh 'echo three >>d/f'
    cp -a d copy
    assert_equal "$(wayback cat copy/f@v1 copy/f@-1)" $'one\ntwo'
}

@test "an outside edit is shown, costs only the version that it hit, and spares what came before" {
    save_versions f one two
    echo theirs >f
    shim_sh 'echo more >>f'
    assert_equal "$(json .op wayback log f)" "write outside write create"
    assert_equal "$(wayback cat f@v1 f@v3)" $'one\ntheirs'
    refuses 3 "without Wayback" wayback cat f@v2
}

@test "an outside write to a large file is noticed though its mtime is put back" {
    noise bytes 400000 >f
    shim one_change overwrite
    touch -r f ../reference
    printf X | dd of=f bs=1 seek=300000 conv=notrunc status=none
    touch -r ../reference f
    refuses 3 "without Wayback" wayback cat f
}

@test "a tree from which a file went unrecorded is rebuilt as far as it can be, with exit 3" {
    echo kept | tee f unrecorded
    before=$(moment)
    shim rm f
    moment
    rm unrecorded
    run -3 wayback revert . --at "$before"
    assert_contains "$output" "names may be missing"
    assert_equal "$(<f)" kept
}

@test "a write through one link is undone through another, and a tree comes back with its links" {
    mkdir d e
    noise bytes 400000 | tee ../original >d/f
    shim ln d/f e/twin
    before=$(moment)
    (cd d && shim one_change overwrite)
    assert_prints_file ../original wayback cat e/twin
    shim rm -r d e
    wayback revert . --at "$before"
    [[ d/f -ef e/twin ]]
    cmp d/f ../original
}

@test "a sparse file stays sparse in its history and on the way back" {
    not_on fuse "does not tell where the holes are"
    truncate -s 1G f
    echo end >>f
    shim_sh ': >f'
    wayback revert f
    assert_equal "$(stat -c %s f) $(tail -c 4 f)" "1073741828 end"
    (($(du -sk . | cut -f1) < 200))
}

@test "extended attributes and ACLs come back" {
    needs setfacl
    echo text >f
    setfattr -n user.colour -v red f || skip "needs user attributes"
    setfacl -m u:1234:r f
    wanted=$(getfattr -d -m - f)
    before=$(moment)
    for change in 'setfattr -n user.colour -v blue f; setfacl -b f' 'rm f'; do
        shim_sh "$change"
        wayback revert f --at "$before"
        assert_equal "$(getfattr -d -m - f)" "$wanted"
    done
}

@test "every moment of rest between rounds of concurrent writers comes back" {
    noise bytes 400000 >f
    noise source 2000000 >../source
    for round in 0 1 2; do
        times[round]=$(moment)
        cp f "../state$round"
        SKIP=$round shim_sh 'for n in 700 1100 1900 4096; do
            dd if=../source of=f bs=$n skip=$((SKIP + 1)) count=300 conv=notrunc status=none & done; wait'
        run -1 cmp f "../state$round"
    done
    for round in 0 1 2; do
        assert_prints_file "../state$round" wayback cat f --at "${times[round]}"
    done
}

@test "each of many rapid writes is one change" {
    noise source 200000 >../source
    shim dd if=../source of=f bs=10 status=none
    assert_prints_file <(head -c 1000 f) wayback cat f --at c19900
}

@test "removing the state directory works as it does without the shim" {
    save_versions f one two
    shim cat f@-1
    shim rm -r ~/.local
    [[ ! -e ~/.local ]]
    # This takes it out of /var/tmp again.
    mkdir -p ~/.local/state
    wayback run -- true
    [[ -s ~/.local/state/wayback/runs/index ]]
}

@test "the sample history of format 1 is read whole" {
    not_on fuse "ignores the call by which tar sets an mtime"
    tar -xf "$ROOT/tests/sample/format-1.tar.gz" --no-same-owner
    export XDG_STATE_HOME=$PWD/state
    wayback check sample
    while read -r sum operand; do
        assert_equal "$operand $(wayback cat "sample/$operand" | sha1sum)" "$operand $sum  -"
    done <"$ROOT/tests/sample/format-1.sums"
    assert_contains "$(wayback runs --all)" "rm -r gone"
    wayback extract sample/tree old --at linked
    assert_equal "$(readlink old/link) $(stat -c %a old/file)" "file 644"
    run -3 wayback cat sample/thinned/notes@v1
}

@test "runs that change names in one directory at once are not taken for outsiders" {
    workload flat . 3000
    before=$(manifest . --times)
    time=$(moment)
    # Each rm seals the directory as it ends, in the midst of the other's calls.
    printf '%s\n' d0/f*[0-4] | shim xargs -n 100 rm 3>&- &
    printf '%s\n' d0/f*[5-9] | shim xargs -n 100 rm
    wait $!
    assert_tree_at "$time" "$before"
}
