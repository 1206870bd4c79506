# Plays every scenario of a test program twice, with the shim and without, each in a tree of its own.

# The manifest, with owners and extended attributes.
full_manifest() (
    manifest "$@"
    cd "$1" || return
    find . -mindepth 1 -name '*.versionfs!*' -prune -o -printf '%p %U:%G\n' | LC_ALL=C sort
    find . -name '*.versionfs!*' -prune -o -print0 | LC_ALL=C sort -z | xargs -0 getfattr -hd
)

# The file is too large to be saved whole, so a hook that reports the wrong range is caught.
make_fixtures() {
    mkdir -p "$SCRATCH/fixture/dir"
    seq 60000 >"$SCRATCH/fixture/file"
    echo other bytes >"$SCRATCH/fixture/other"
    setfattr -n user.old -v value "$SCRATCH/fixture/file" || skip "needs extended attributes"
    for name; do
        cp -a "$SCRATCH/fixture" "$name"
    done
    cp -a . "$SCRATCH/native"
    sink_fixture
}

# play_in DIRECTORY COMMAND...: prints what the command printed, and its status.
play_in() (
    cd "$1" || return
    local status=0
    "${@:2}" 2>&1 3>&- 4>&- </dev/null || status=$?
    echo "$1: status $status" | sed 's,.*/,,'
)

# check_scenarios PROGRAM [LIBRARY]: each acts as without the shim, and each can be taken back.
check_scenarios() {
    local names name before start expected actual
    mapfile -t names < <("$1")
    # There a saved write takes longer than this one's timer allows.
    [[ ${TEST_FILE_SYSTEM-} != fuse ]] || mapfile -t names < <("$1" | grep -vx signal_during_writes)
    make_fixtures "${names[@]}"
    before=$(full_manifest . --times)
    start=$(moment)
    for name in "${names[@]}"; do
        expected=$(play_in "$SCRATCH/native/$name" timeout 20 env LD_PRELOAD="${2-}" "$1" "$name")
        # What FUSE itself can't do must fail alike with the shim.
        [[ $expected == *"status 0" || ${TEST_FILE_SYSTEM-} == fuse ]] ||
            assert_contains "$expected" "status $UNSUPPORTED"
        actual=$(play_in "./$name" timeout 20 env LD_PRELOAD="$SHIM ${2-}" "$1" "$name")
        assert_equal "$actual" "$expected"
    done
    assert_equal "$(full_manifest .)" "$(full_manifest "$SCRATCH/native")"
    [[ $(full_manifest . --times) != "$before" ]]
    wayback extract . "$SCRATCH/extracted" --at "$start"
    assert_equal "$(full_manifest "$SCRATCH/extracted" --times)" "$before"
}
