# With --verbose, a refusal names the rule of evidence behind it.

load common
load commands

# names_rule RULE COMMAND...: it exits 3, and names that rule only when it is verbose.
names_rule() {
    local rule=$1
    shift
    run -3 "$@" --verbose
    assert_contains "$output" "refused by the rule '$rule': "
    run -3 "$@"
    [[ $output != *"the rule"* ]]
}

@test "cat, extract and revert name the rule that found a change from outside" {
    needs_fine_times
    mkdir d
    save_versions d/grown one two
    echo two | shim tee d/same
    local before
    before=$(moment)
    echo longer >d/grown
    echo owt >d/same
    names_rule size wayback cat "d/grown@$before"
    names_rule checksum wayback cat "d/same@$before"
    names_rule checksum wayback extract "d/same@$before" copy
    names_rule size wayback revert "d/grown@$before"
    names_rule size wayback revert --dry-run "d@$before"
    names_rule checksum wayback revert --dry-run "d@$before"
}

@test "a removal from outside is refused by its directory's mtime" {
    save_versions f one two
    local before
    before=$(moment)
    rm f
    names_rule directory-mtime wayback cat "f@$before"
}

@test "a gap met while rebuilding names its rule too" {
    noise 1 1000000 >big
    as_run 'printf x | dd of=big conv=notrunc status=none'
    moment
    printf y | dd of=big conv=notrunc status=none seek=9 bs=1
    names_rule checksum wayback undo --force --dry-run
}

@test "a collected version is refused by its floor" {
    save_versions f one two three
    wayback gc --yes --max-versions 1 f
    names_rule floor wayback cat f@v1
}
