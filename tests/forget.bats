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

@test "a new name that contains the old one is no backup" {
    for new in report-final.txt old-report report2 reports/report.txt report.bak.txt; do
        mkdir -p "$SCRATCH/tree/${new//\//-}.case/reports" && cd "$SCRATCH/tree/${new//\//-}.case"
        shim_sh "echo one >report; mv report $new; echo two >$new; echo three >$new"
        run -0 wayback forget report
        assert_contains "$output" "renamed away"
        assert_equal "$(wayback cat "$new" --at -1)" two
    done
}

@test "nor is it if the file was only deleted under it, or the old name was used again" {
    shim_sh 'echo kept >report; mv report report-final; echo new >report; rm report-final'
    wayback forget report
    assert_equal "$(wayback cat report-final)" kept
}

@test "backups are reached under each of their usual names" {
    mkdir backups
    for backup in file~ .file~ file.bak file.orig file.old file.~12~ backups/file~; do
        shim_sh "cat ../secret >file; mv file $backup; echo clean >file; rm $backup"
        forget_and_search file
    done
    shim_sh 'cat ../secret >file; mv file file~; mv file~ file.bak; echo clean >file; rm file.bak'
    forget_and_search file
}

@test "a backup that was worked on, or renamed again, is a file of its own" {
    shim_sh 'echo one >notes; mv notes notes.bak; echo two >notes.bak; echo three >notes.bak
        echo kept >draft; mv draft draft~; mv draft~ essay; rm essay'
    run -0 wayback forget notes draft
    assert_contains "$output" "2 files had been renamed away"
    assert_equal "$(wayback cat notes.bak essay)" $'two\nkept'
}

@test "an earlier name's past ends at a file that left it for a longer name" {
    shim_sh 'echo one >name; echo two >name; mv name name-kept; echo three >name-kept
        cat ../secret >name; echo clean >name; mv name file'
    forget_and_search file
    assert_equal "$(wayback cat name-kept@-1 name-kept@-2)" $'two\none'
}

@test "a rename that failed makes no other name" {
    save_versions other one two
    fail_to_rename other file
    save_versions file text
    wayback forget file
    assert_equal "$(wayback cat other)" one
}

@test "earlier names are reached in directories that have been renamed or removed since" {
    mkdir renamed removed
    shim_sh 'cat ../secret >renamed/a; rm renamed/a; echo clean >renamed/a; mv renamed/a removed/b
        cat ../secret >removed/b; echo clean >removed/b; mv removed/b file
        mv renamed elsewhere; rmdir removed'
    forget_and_search file
}

@test "a symbolic link stands for its file, but vrm takes the link alone" {
    mkdir d
    cp ../secret d/env
    ln -s d/env .env
    ln -s d/env other
    shim_sh 'echo clean >.env'
    vrm -f other
    forget_and_search .env
    assert_equal "$(cat .env)" clean
}

@test "so does a link that is gone, but one to a directory is only named" {
    mkdir d
    cp ../secret d/env
    shim_sh 'ln -s d/env link; ln -s d folder; echo clean >link; rm link'
    run -0 wayback forget -r folder
    assert_contains "$output" "folder is a link to a directory, whose history stays"
    forget_and_search link
}

@test "swap, undo and backup files are reached in the editor's own folder" {
    mkdir "$HOME/editor"
    vim=${PWD//\//%}%file emacs=${PWD//\//!}!file
    for other in "$vim.swp" "$vim" "$vim~" "#$emacs#" "$emacs.~2~"; do
        shim_sh "cat ../secret >file; cat file >~/editor/'$other'; echo clean >file; rm ~/editor/'$other'"
        forget_and_search file
    done
    save_versions "$HOME/editor/${vim}2.swp" one two
    save_versions file one two
    wayback forget file
    assert_equal "$(wayback cat "$HOME/editor/${vim}2.swp@v1")" one
}

@test "a database's journals are reached, live or deleted, but not a file that is only named so" {
    needs sqlite3
    for mode in delete wal; do
        for ending in : 'rm db'; do
            rm -f db
            printf '%s\n' "pragma journal_mode=$mode; pragma secure_delete=1; create table t(a);" \
                "insert into t values('$SECRET'); delete from t;" | shim sqlite3 db
            shim_sh "$ending"
            forget_and_search db
            run -1 wayback grep -l "$SECRET" . # packing can hide it from a plain grep
        done
    done
    save_versions travel one two
    save_versions travel-journal mine later
    wayback forget travel
    assert_equal "$(wayback cat travel-journal)" mine
}

@test "an editor's swap files, and backups that it copied, are reached" {
    for other in .file.swp .file.swo '#file#' file~ file.~3~ .file.un~; do
        shim_sh "cat ../secret >file; cat file >'$other'; echo clean >file; rm '$other'"
        forget_and_search file
    done
}

@test "every other path that is reached is listed, and copies that are left are named" {
    shim_sh 'echo one >draft; mv draft file; ln file link; echo two >link; cp file .file.swp
        cp file file.bak; echo three >twin; echo other >bystander; rm .file.swp
        mv file away; echo three >file'
    listed() { grep -F "$1" <<<"$output" | grep -o '[^ ]*$' | sort | xargs; }
    for option in --dry-run --yes; do
        run -0 wayback forget $option file
        assert_equal "$(listed 'in the history of')" '.file.swp draft link'
        assert_contains "$output" 'file.bak, which may hold a copy'
        assert_contains "$output" 'away, which may hold a copy'
        assert_contains "$output" 'twin, which may hold a copy'
        [[ $output != *bystander* ]]
    done
}

@test "forget never reports success after a read has failed" {
    needs strace
    shim_sh 'cat ../secret >file; echo clean >file'
    for path in ~/.local/state/wayback/runs/[0-9]* "$PWD/.versionfs!version"; do
        run -1 strace -o /dev/null -P "$path" -e trace=pread64 -e inject=pread64:error=EIO \
            wayback forget --dry-run file
        assert_contains "$output" "Input/output error"
    done
}
