# What must hold on every file system and kernel. `make test-filesystems` runs it on the others.

load common
load commands

setup() {
    enter_scratch
    mkdir -p dir/inner
    echo precious | tee notes script dir/inner/file >moved
    seq 100000 | tee large >removed
    ln -s notes link
    sink_fixture
    before=$(manifest . --times)
    wayback snapshot start >/dev/null
}

EDITS='echo oops >notes; chmod +x script; mv moved dir/arrived; mv link relinked; ln script twin
    echo more >>dir/inner/file; echo middle 1<>large; rm removed'

@test "a run is undone and redone" {
    as_run "$EDITS; rm -r dir"
    after=$(manifest . --times)
    wayback undo --yes
    assert_equal "$(manifest . --times)" "$before"
    wayback redo --yes
    assert_equal "$(manifest . --times)" "$after"
    wayback check .
}

@test "the tree's past outlasts its first changes, and gc" {
    as_run "$EDITS"
    assert_tree_at start "$before"
    wayback gc .
    assert_tree_at start "$before"
}

@test "a log that gc removes leaves no mark on its directory's mtime" {
    as_run 'echo oops >notes'
    as_run 'echo later >dir/inner/file'
    wayback snapshot --delete start
    mtime=$(stat -c %y .)
    wayback gc --yes --max-age 0 notes
    [[ ! -e 'notes.versionfs!version' ]]
    moment
    assert_equal "$(stat -c %y .)" "$mtime"
}

@test "and an open for writing that writes nothing" {
    as_run ': <>large; : >>dir/inner/file'
    assert_tree_at start "$before"
}

@test "writers that race to make a log lose nothing" {
    # shellcheck disable=SC2016 # the inner shell expands it
    as_run 'for i in {1..8}; do echo "$i" >"dir/new$i" & done; wait'
    assert_equal "$(find . -name '*spoilt*')" ""
    wayback undo --yes
    assert_equal "$(manifest . --times)" "$before"
}

@test "a writer follows its log when gc swaps it" {
    # The shell starts no program, so it keeps the log open throughout.
    mkfifo ../paused ../resumed
    { read -r <../paused && wayback gc . >../collected; echo >../resumed; } 3>&- &
    # shellcheck disable=SC2016 # the inner shell expands it
    shim_sh 'exec 5<>large; printf "%9000s" >&5; : >notes; echo >../paused; read -r <../resumed
        printf "%9000s" >&5'
    wait $!
    assert_contains "$(<../collected)" "History took"
    assert_tree_at start "$before"
}

@test "forget erases" {
    as_run 'echo new >notes; rm removed'
    wayback forget --yes notes removed
    run -3 wayback cat notes --at start
    assert_equal "$(find . "$HOME" -type f -path '*versionfs*' -exec grep -al -e precious -e 99999 {} +)" ""
}

@test "status tries the directory itself, and leaves no trace" {
    needs strace
    wayback init dir
    echo '*-*' >dir/.waybackignore
    local listing=(find "$SCRATCH/tree" "$HOME" -printf '%p %T@\n') verdicts
    before=$("${listing[@]}")
    verdicts=$(json 'select(.name == ("libc", "stdio")).protected' wayback status dir/inner/file)
    assert_equal "$verdicts" "true true"
    assert_equal "$("${listing[@]}")" "$before"
    assert_contains "$(strace -e 'mkdir,mkdirat' wayback status dir/inner 2>&1)" "$PWD/dir/inner/wayback-trial"
}

@test "status says what the file system weakens" {
    local -A expected=([ext4]="" [xfs]="" [btrfs]="" [overlay]=copy-up
        [ext4-128]="coarse-times no-birth-times"
        [fuse]="no-birth-times cached-attributes" [nfs]="no-birth-times cached-attributes")
    [[ -v expected[${TEST_FILE_SYSTEM-none}] ]] || skip "needs a known file system"
    assert_equal "$(json 'select(.type == "weakness").name' wayback status)" "${expected[$TEST_FILE_SYSTEM]}"
}
