# One syntax for a path and its moment, whether a command or the shim resolves it.

load common
load commands

# f has two versions. At $THEN, and at d@-1, d/link led to d/real; it has led to d/other since.
setup() {
    enter_scratch
    save_versions f one two
    shim_sh 'mkdir -p d/real d/other outside; echo old >d/real/g; echo other >d/other/g
        echo far >outside/g; ln -s real d/link; ln -s link/g d/chain; ln -s loop d/loop
        ln -s ../outside d/up; ln -s "$PWD/outside" d/absolute'
    THEN=$(moment)
    shim_sh 'echo new >d/real/g; ln -sfn other d/link; echo farther >outside/g'
}

# both_read TEXT PATH...
both_read() {
    local text=$1 path
    shift
    for path; do
        assert_equal "$path: $(wayback cat "$path")" "$path: $text"
        assert_equal "$path: $(shim cat "$path")" "$path: $text"
    done
}

@test "every spelling of a version works in both" {
    both_read one f@v1 f@-1 f/v1 f@/v1 ./d/../f@/v1
    both_read two f@/v2
    both_read old d@-1/real/g@/v1
    refuses 1 "has no version v9" wayback cat f@/v9
}

@test "a link beneath a shifted directory leads where it led then, in both" {
    both_read old d@-1/link/g "d@$THEN/link/g" d@-1/chain d@-1/link/../real/g d@-1/link/g@v1
    assert_equal "$(wayback cat d/link/g --at now)" other
    wayback extract d@-1/link/g copy
    assert_equal "$(<copy)" old
}

@test "a link that has since been removed is followed in both" {
    shim rm d/link
    both_read old "d/link@$THEN/g" "d@$THEN/link/g"
}

@test "a command keeps the moment when a link leads out of the shifted directory" {
    assert_equal "$(wayback cat d@-1/up/g d@-1/absolute/g "d@$THEN/../outside/g")" $'far\nfar\nfar'
}

@test "a loop of links is an error in both" {
    refuses 1 "Too many levels" wayback cat d@-1/loop/g
    refuses 1 "Too many levels" shim cat d@-1/loop/g
}

@test "a real name outranks a moment in both" {
    mkdir f@
    echo plain | tee f@v1 >f@/v2
    assert_equal "$(wayback cat f@v1 f@/v2 --at now)" $'plain\nplain'
    assert_equal "$(shim cat f@v1 f@/v2)" $'plain\nplain'
}

@test "a mistyped WHEN is wrong usage, also behind a link, but not in a link's target" {
    refuses 2 "unknown WHEN 'bogus'" wayback cat d/link/g@bogus
    ln -s f@bogus dangling
    refuses 1 "has no history" wayback cat dangling/g
}

@test "undo is not led to another path by a link of the past" {
    refuses 1 "did not change d/link/g" eval 'wayback undo d@-1/link/g >/dev/null'
    assert_equal "$(<d/real/g)" new
}
