# forget leaves no copy of the bytes, and touches nothing else.

load common
load commands
load storage

SECRET=kX9vQ2mZ7pL4

# Noise around the secret keeps zstd from disguising it.
setup() {
    enter_scratch
    { noise before 3000 && echo "$SECRET" && noise after 3000; } >"$SCRATCH/secret"
    { noise large 400000 && cat "$SCRATCH/secret"; } >"$SCRATCH/large-secret"
}

copies() {
    grep -rlF "$SECRET" "$SCRATCH/tree" "$HOME" || true
}

# forget_and_search ARGUMENT...: the secret is there before, and nowhere afterwards.
forget_and_search() {
    [[ $(copies) ]]
    wayback forget "$@"
    assert_equal "$(copies)" ""
    wayback check
}

@test "the history goes, the live file stays, and new history can begin" {
    shim_sh 'cat ../secret >file; cat ../large-secret >file; echo clean >file'
    forget_and_search file
    assert_equal "$(<file)" clean
    assert_equal "$(history_files -name 'file*')" ""
    refuses 1 "no history" wayback log file
    save_versions file newer
    assert_equal "$(wayback cat file)" clean
}

@test "other files in the same packed catalog stay exact" {
    save_versions neighbour one two
    shim_sh 'cat ../secret >file; echo kept >deleted; rm file deleted'
    wayback gc .
    forget_and_search file
    assert_equal "$(wayback cat neighbour)$(wayback cat deleted)" onekept
}

@test "a deleted file is forgotten inside a deleted directory" {
    mkdir -p dir/inner
    shim_sh 'cp ../large-secret dir/inner/file; echo kept >dir/inner/other; rm -r dir'
    forget_and_search dir/inner/file
    assert_equal "$(wayback cat dir/inner/other)" kept
}

@test "earlier names are reached, also in another directory and a store" {
    mkdir ../away
    wayback init
    shim_sh 'cat ../secret >../away/first; echo clean >../away/first; mv ../away/first second
        cat ../secret >second; echo clean >second; mv second third'
    forget_and_search third
    run -1 grep -rF "$SECRET" ../away
}

@test "what else an earlier name held stays exact" {
    shim_sh 'echo one >name; echo two >name; mv name moved
        cat ../secret >name; echo clean >name; mv name file
        echo three >name; echo four >name'
    forget_and_search file
    assert_equal "$(wayback cat moved)$(wayback cat name)" onethree
}

@test "an editor's temporary files and backups are reached" {
    shim_sh 'cat ../secret >file; mv file file~; cat ../secret >file; rm file~
        cat ../secret >.file.tmp; echo clean >.file.tmp; mv .file.tmp file'
    forget_and_search file
}

@test "so are writes through a hard link" {
    shim_sh 'cat ../secret >file; ln file link; echo clean >link'
    forget_and_search file
}

@test "a file that was renamed away keeps its later history, and forget says so" {
    shim_sh 'echo one >old; mv old new; echo two >new; echo three >new'
    run -0 wayback forget old
    assert_contains "$output" "renamed away"
    assert_equal "$(wayback cat new)" two
}

@test "the cache and the command line that wrote the text are reached" {
    as_run "echo $SECRET >file"
    save_versions file clean
    assert_equal "$(shim cat file@v1)" "$SECRET"
    forget_and_search file
    assert_contains "$(wayback runs 1 2>&1)" "bash ..."
}

@test "a directory needs -r, which leaves no history file in it" {
    mkdir -p dir/{live,gone}
    shim_sh 'cp ../large-secret dir/gone/file; cat ../secret >dir/live/file
        echo clean >dir/live/file; rm -r dir/gone'
    save_versions neighbour one two
    tree=$(manifest . --times)
    refuses 1 "-r" wayback forget dir
    forget_and_search -r dir
    assert_equal "$(find dir -name '*.versionfs!*')" ""
    assert_equal "$(manifest . --times)" "$tree"
    assert_equal "$(wayback cat neighbour)" one
}

@test "a deleted directory goes with its tombstone" {
    mkdir dir
    shim_sh 'cp ../secret dir/file; rm -r dir'
    refuses 1 "was a directory" wayback forget dir
    forget_and_search -r dir
    assert_equal "$(find . -name '*!gone.*')" ""
}

@test "the tree's past names the forgotten file rather than leaving it out" {
    save_versions file text
    save_versions other one
    before=$(moment)
    shim_sh 'rm file; echo two >other'
    wayback forget file
    run -3 wayback revert . --at "$before"
    assert_contains "$output" "file can't be rebuilt"
    assert_equal "$(<other)" one
}

@test "a log with a damaged header is forgotten too" {
    shim_sh 'cat ../secret >file; echo clean >file'
    flip_byte 'file.versionfs!version' 0
    forget_and_search file
}

@test "nothing goes in a dry run, on a no, or for a path without history" {
    save_versions file one two
    run -0 wayback forget --dry-run file
    assert_contains "$output" "would forget file"
    run -1 on_terminal n 'wayback forget file'
    refuses 1 "no history" wayback forget other
    assert_equal "$(wayback cat file)" one
}

@test "a read-only directory is no obstacle" {
    mkdir dir
    shim_sh 'cat ../secret >dir/file; echo clean >dir/file'
    chmod 555 dir
    forget_and_search dir/file
}
