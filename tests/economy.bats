# How many system calls a change costs, and that saving them loses nothing.

load common

# With a shared table of its own: a directory that any other shim removes costs this one a survey.
alone() {
    unshare -rm true || skip "needs a mount namespace"
    unshare -rm sh -c 'mount -t tmpfs tmpfs /dev/shm && exec "$@"' - "$@"
}

# costs_at_most LIMIT SCENARIO: in its cheapest round. In the others, what the shim knew has aged.
costs_at_most() {
    needs strace
    [[ ! ${TEST_FILE_SYSTEM-} ]] || skip "other file systems take other calls"
    alone strace -o ../trace -E "LD_PRELOAD=$SHIM" economy "$2"
    local fewest
    fewest=$(awk '/^getppid/ { if (rounds++) print calls; calls = 0; next } !/^fstatfs/ { calls++ }' ../trace | sort -n | head -1)
    echo "$2: $fewest calls"
    ((fewest > 0 && fewest <= $1))
}

@test "a new file is looked at once for each call, and a removed one is read once" {
    costs_at_most 22 unpack_files
    costs_at_most 8 remove_files
}

@test "a directory in a project is made and removed with few calls" {
    touch package.json
    costs_at_most 33 unpack_directories
    costs_at_most 61 remove_directories
}

@test "locking a file again costs nothing" {
    costs_at_most 5 lock
}

@test "a lock is kept where its descriptor has the number of one just closed" {
    echo old bytes >old
    shim economy lock_under_same_number
    assert_equal "$(wayback cat old)" "old bytes"
}

@test "a write from outside is noticed, though it comes between two calls on a new file" {
    shim economy outside_appends
    assert_equal "$(wayback dump . | awk '/previous=broken/ { print $3 }' | sort -u | wc -l)" 100
}

@test "a write through a descriptor that was swapped unseen is undone, or undo says that it is not" {
    echo old bytes >old
    moment >/dev/null
    alone env "LD_PRELOAD=$SHIM" economy swapped_descriptors
    run wayback undo --yes
    [[ $(<old) == "old bytes" ]] || assert_contains "$output" "was closed unseen"
}
