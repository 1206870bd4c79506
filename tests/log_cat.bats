# log and cat, and how operands name the past.

load common
load commands

@test "log shows version, local time, size, what happened and the program" {
    save_versions f one
    shim sed -i s/one/three/ f
    shim rm f
    TZ=Asia/Tokyo run -0 wayback log f
    [[ ${lines[0]} =~ ^VERSION\ +TIME\ +SIZE\ +WHAT\ +PROGRAM$ ]]
    [[ ${lines[1]} =~ ^-\ .*\ delete\ +rm ]]
    [[ ${lines[2]} =~ ^v2\ .*\ 6\ B\ .*\ sed ]]
    [[ ${lines[3]} =~ ^v1\ .*\ 4\ B\ .*\ bash ]]
    saved=$(json 'select(.version == 2) | .time | floor' wayback log f)
    assert_contains "${lines[2]}" "$(TZ=Asia/Tokyo date -d "@$saved" '+%F %T')"
}

@test "a time in the JSON of log selects that version" {
    save_versions f one two three
    for time in $(json .time wayback log f); do
        wayback cat f --at "$time"
    done >../got
    assert_equal "$(<../got)" $'three\ntwo\none'
}

@test "log --writes numbers changes as cN counts them" {
    shim_sh 'exec >f; echo a; echo b; echo c'
    assert_equal "$(json '.change, .size' wayback log f --writes -n 2)" "1 4 2 2"
    assert_equal "$(wayback cat f --at c1)" $'a\nb'
    assert_equal "$(wayback cat f --at c2)" a
}

@test "log --since leaves out what came before" {
    save_versions f one two
    middle=$(moment)
    save_versions f three
    assert_equal "$(json .version wayback log f --since "$middle")" 3
    assert_equal "$(json .version wayback log f --since v1)" "3 2"
}

@test "cat takes every form of WHEN" {
    save_versions f one
    unix=$(wayback snapshot first)
    save_versions f two three
    for when in -2 v1 c4 first "$unix" "$(date -d "@$unix" -Ins)" "$(date -d "@$unix" '+%F %T.%N')"; do
        assert_equal "$when $(wayback cat f --at "$when")" "$when one"
        assert_equal "$when $(wayback cat "f@$when")" "$when one"
    done
    assert_equal "$(wayback cat f f/v1 f@0s)" $'two\none\nthree'
}

@test "a moment on a directory holds beneath it, and a later one shifts again" {
    mkdir -p d/e
    save_versions d/e/f one two
    wayback snapshot middle
    save_versions d/e/f three
    shim rm -r d
    assert_equal "$(wayback cat d@middle/e/f d@-1/e/f d@middle/e/f@v1)" $'two\nthree\none'
    refuses 1 "did not exist" wayback cat d@middle/e/other
}

@test "a real name with @ wins, also once it is deleted" {
    save_versions f one two
    save_versions f@v1 mine "mine again"
    assert_equal "$(wayback cat f@v1 f@v1@v2)" $'mine\nmine again'
    shim rm f@v1
    assert_equal "$(wayback cat f@v1)" "mine again"
}

@test "what was written through a link is found through it" {
    echo one >f
    ln -s f link
    save_versions link two
    assert_equal "$(wayback cat link)" one
}

@test "a file is found from inside its deleted directory" {
    mkdir d
    echo one >d/f
    cd d
    shim rm -r ../d
    assert_equal "$(wayback cat f)" one
}

@test "a bad WHEN, a missing version and no history each say what to try" {
    save_versions f one two
    touch plain
    refuses 2 "unknown WHEN 'lunch'" wayback cat f --at lunch
    refuses 2 "wayback help when" wayback cat f@lunch
    refuses 2 "impossible WHEN" wayback cat f --at 2025-02-30
    refuses 2 "already names a moment" wayback cat f@v1 --at v2
    refuses 1 "no version v9: it has 2 versions" wayback cat f --at v9
    refuses 1 "no version v0" wayback cat f --at v0
    refuses 1 "wayback log f" wayback cat f --at -2
    refuses 1 "wayback log --writes f" wayback cat f --at c99
    refuses 1 "wayback run" wayback log plain
    refuses 1 "has no history, and does not exist" wayback cat never
    refuses 1 "was a directory" wayback cat . --at now
}

@test "before recording began, only the file's own times can vouch for a state" {
    early=$(moment)
    echo older >f
    before=$(moment)
    save_versions f new
    assert_equal "$(wayback cat f --at "$before" 2>../note)" older
    assert_contains "$(<../note)" "began at"
    echo edited >>g
    between=$(moment)
    echo again >>g
    save_versions g new
    refuses 3 "began" wayback cat g --at "$between"
    refuses 3 "began" wayback cat f --at "$early"
}

@test "output that a wrapped shell redirects belongs to that shell's run" {
    save_versions f one two
    echo precious >copy
    as_run 'wayback cat f >copy; wayback log f >>copy; wayback cat f >new'
    wayback undo
    assert_equal "$(<copy)" precious
    [[ ! -e new ]]
}
