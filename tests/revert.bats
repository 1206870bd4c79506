# revert, extract and init, and the links vstat, vrevert, vextract and vrm.

load common
load commands

make_tree() {
    mkdir -p src/lib
    echo notes >notes.txt
    echo main >src/main.c
    echo util >src/lib/util.c
    ln -s main.c src/link
    chmod 750 src/main.c
    touch -d 2001-01-01 notes.txt src/main.c
    next_second
}

@test "revert brings back an overwritten file and a deleted tree" {
    make_tree
    before=$(manifest .)
    shim_sh 'echo oops >notes.txt; rm -rf src'
    wayback revert notes.txt src
    assert_equal "$(manifest .)" "$before"
}

@test "a revert can be reverted, with or without the shim" {
    save_versions f one two
    wayback revert f
    shim wayback revert f
    assert_equal "$(<f)" two
    assert_equal "$(json .version wayback log f)" "4 3 2 1"
    wayback undo
    assert_equal "$(<f)" one
}

@test "a rewritten file gets a new mtime unless --keep-times" {
    make_tree
    save_versions notes.txt oops
    save_versions src/main.c oops
    wayback revert notes.txt
    wayback revert src/main.c --keep-times
    assert_equal "$(find notes.txt src/main.c -newermt 2002-01-01)" notes.txt
}

@test "--dry-run lists the steps and changes nothing" {
    make_tree
    shim_sh 'rm -r src; echo new >new'
    before=$(find . "$HOME" -printf '%p %s\n')
    run -0 wayback revert . --dry-run
    assert_contains "$output" "restore  src/lib/util.c"
    assert_contains "$output" "delete   new"
    wayback extract src copy --dry-run
    wayback init --dry-run
    assert_equal "$(find . "$HOME" -printf '%p %s\n')" "$before"
}

@test "on a terminal revert asks, and only yes or --yes goes ahead" {
    save_versions f one two
    run -1 on_terminal "" "wayback revert f"
    assert_contains "$output" "[y/N]"
    assert_equal "$(<f)" two
    on_terminal y "wayback revert f"
    assert_equal "$(<f)" one
    on_terminal n "wayback revert f --yes"
    assert_equal "$(<f)" two
}

@test "a path without history is named and the others are done, but a bad WHEN stops all" {
    save_versions f one two
    refuses 2 "unknown WHEN" wayback revert f f@lunch
    refuses 2 "named twice" wayback revert f@v1 f@v2
    run -1 wayback revert never f ./f
    assert_contains "$output" "never has no history"
    assert_equal "$(<f)" one
}

@test "extract copies a tree with its modes and times, and leaves the original" {
    make_tree
    before=$(manifest src --times)
    shim rm -r src
    mkdir ../empty
    wayback extract src ../copy
    wayback extract src ../empty
    assert_equal "$(manifest ../copy --times)" "$before"
    assert_equal "$(manifest ../empty --times)" "$before"
    [[ ! -e src ]]
}

@test "extract overwrites only with --force, and saves what it overwrites" {
    save_versions f one two
    echo precious >g
    ln -s nowhere dangling
    refuses 1 "--force" wayback extract f g
    refuses 1 "already exists" wayback extract f .
    refuses 1 "already exists" wayback extract f dangling
    assert_equal "$(cat f g)" $'two\nprecious'
    assert_contains "$(wayback extract f g --force)" "rewrite  g"
    assert_equal "$(cat g && wayback cat g)" $'one\nprecious'
}

@test "extract puts a file into a directory that is named" {
    save_versions f one two
    mkdir out
    wayback extract f@v1 out
    assert_equal "$(<out/f)" one
}

@test "init gathers the sidecars, and history goes on" {
    mkdir d
    save_versions d/f one two
    wayback init
    wayback init
    save_versions d/f three
    assert_equal "$(ls -A d)" f
    assert_equal "$(wayback cat d/f@v1 d/f@v2)" $'one\ntwo'
    refuses 1 "No such file" wayback init missing
    refuses 1 "Not a directory" wayback init d/f
}

@test "vstat lists changes, limited by number or date" {
    shim_sh 'echo a >>f; echo b >>f'
    middle=$(moment)
    shim_sh 'echo c >>f'
    assert_equal "$(vstat -l f | grep -cE '^[0-9-]{10} [0-9:]{8}$')" 4
    assert_equal "$(json .change vstat -n 3 -c 2 f)" "1 2"
    assert_equal "$(json .change vstat -d "$middle" f)" 1
    refuses 2 "takes a number" vstat -n x f
}

@test "vrevert and vextract go back by changes or by date" {
    shim_sh 'echo a >>f; echo b >>f; echo c >>f'
    vextract -n 2 f old
    refuses 1 "already exists" vextract -n 1 f old
    assert_equal "$(<old)" a
    vextract -f -d "$(date -d '2 seconds' +%Y:%m:%d:%H:%M:%S)" f old
    assert_equal "$(<old)" $'a\nb\nc'
    refuses 2 "don't go together" vrevert -n 1 -d 1h f
    vrevert -n 1 f
    assert_equal "$(<f)" $'a\nb'
}

@test "vrm removes a file or tree, and every copy of its bytes" {
    mkdir d
    save_versions f secret-one secret-two
    save_versions d/g secret-one secret-two
    save_versions kept one two
    refuses 1 "-r" vrm d
    refuses 1 "refusing" vrm -r ./
    refuses 1 "does not exist" vrm never
    vrm -f never
    refuses 1 "name too long" vrm -f "$(printf 'n%.0s' {1..300})"
    shim vrm -r f d
    [[ ! -e f && ! -e d ]]
    run -1 grep -r secret- .
    refuses 1 "no history" wayback log f
    assert_equal "$(wayback cat kept)" one
}

@test "vrm -n and -d erase only the history before that moment" {
    save_versions neighbour one two
    shim_sh 'for text in a b c d; do echo $text >>appended; done'
    save_versions f secret one
    middle=$(moment)
    save_versions f two three
    run -0 vrm -d "$middle" --dry-run f
    assert_contains "$output" "Would erase"
    run -1 on_terminal n "vrm -d $middle f"
    assert_equal "$(wayback cat f@v1)" secret
    vrm -d "$middle" f
    vrm -n 2 appended
    assert_equal "$(cat f; wayback cat "f@$middle" f@v3 neighbour)" $'three\none\ntwo\none'
    assert_equal "$(wayback cat appended@c2)" $'a\nb'
    refuses 3 collected wayback cat f@v1
    refuses 3 collected wayback cat appended@c3
    run -1 grep -r secret .
}

@test "vrm with a moment spares what a snapshot needs, and erases nothing after a mistake" {
    shim_sh 'mkdir d gone; rmdir gone'
    save_versions d/f one two
    wayback snapshot kept
    save_versions d/f three
    ln -s d/f link
    refuses 2 "don't go together" vrm -n 1 -d 1h d/f
    refuses 2 "unknown WHEN" vrm -d lunch d/f
    refuses 1 "no version c99" vrm -n 99 d/f
    refuses 1 "is a directory" vrm -d now d
    refuses 1 "was a directory" vrm -d now gone
    refuses 1 "symbolic link" vrm -d now link
    assert_contains "$(vrm -d 1h d/f)" "has no history up to"
    assert_equal "$(wayback cat d/f@v1)" one
    refuses 3 snapshot vrm -r -d now d
    refuses 3 collected wayback cat d/f@v1
    assert_equal "$(cat d/f; wayback cat d/f@kept)" $'three\ntwo'
}

@test "revert never goes through a link beneath a shifted directory" {
    mkdir real turned
    ln -s real link
    echo one | tee real/f >turned/f
    wayback snapshot before
    shim_sh 'echo two >real/f; rm -r turned; ln -s real turned'
    refuses 1 "symbolic link" wayback revert .@before/link/f
    refuses 1 "symbolic link" wayback revert .@before/turned/f
    assert_equal "$(<real/f)" two
}
