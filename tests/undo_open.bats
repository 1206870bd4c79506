# Undo and revert of databases, and of files that another process has open.

load common
load commands

teardown() {
    stop_program
    leave_scratch
}

# start_program COMMAND...: outside Wayback, reading lines from `tell`.
start_program() {
    coproc PROGRAM { exec "$@" 3>&-; }
    program=$PROGRAM_PID
}

# Sends a line, and waits for one in answer.
tell() {
    echo "$1" >&"${PROGRAM[1]}"
    read -r -t 20 <&"${PROGRAM[0]}"
}

stop_program() {
    [[ ${program-} ]] || return 0
    local input=${PROGRAM[1]}
    exec {input}>&-
    wait "$program"
    program=
}

make_database() {
    needs sqlite3
    sqlite3 db "pragma journal_mode=${1:-wal}; create table t(a); insert into t values (1), (2)" \
        >/dev/null
}

rows() {
    sqlite3 "${1:-db}" 'pragma integrity_check; select group_concat(a) from t' | paste -sd ' '
}

# Leaves the change in the WAL, as a program does that is killed.
WITHOUT_CHECKPOINT=(sqlite3 -cmd '.output /dev/null' -cmd '.dbconfig no_ckpt_on_close on' db)

@test "a database that a program has open is left alone whatever is asked, and the program named" {
    for mode in wal delete; do
        make_database "$mode"
        then=$(moment)
        start_program sqlite3 db
        tell 'select count(*) from t;'
        wayback run -- sqlite3 db 'delete from t'
        before=$(manifest .)
        for command in undo 'undo --force' "revert db --force --at $then"; do
            # shellcheck disable=SC2086 # Several words.
            run -3 wayback $command
            assert_contains "$output" "conflict: db is left alone: sqlite3 (pid $program) has it open"
        done
        assert_equal "$(manifest .)" "$before"
        stop_program
        rm db
    done
}

@test "once it is closed, the run is still next in line" {
    make_database delete
    wayback run -- sqlite3 db 'delete from t'
    start_program sqlite3 db
    tell 'select count(*) from t;'
    run -3 wayback undo --force
    stop_program
    wayback undo
    assert_equal "$(rows)" "ok 1,2"
}

@test "a database is not rewound beneath a later run's WAL" {
    make_database
    wayback run -- sqlite3 db 'insert into t values (3)'
    wayback run -- "${WITHOUT_CHECKPOINT[@]}" 'insert into t values (4)'
    before=$(manifest .)
    run -3 wayback undo 1
    assert_contains "$output" "conflict: db is left alone: db-wal"
    assert_equal "$(manifest .)" "$before"
    wayback undo 1 --force
    [[ ! -e db-wal && ! -e db-shm ]]
    wayback redo
    assert_equal "$(manifest .)" "$before"
    wayback undo 2
    wayback undo 1
    assert_equal "$(rows)" "ok 1,2"
}

@test "a WAL that has been folded into its database since is a conflict" {
    make_database
    next_second
    wayback run -- "${WITHOUT_CHECKPOINT[@]}" 'delete from t'
    wayback run -- sqlite3 db 'select * from t'
    run -3 wayback undo 1
    wayback undo 1 --force
    assert_equal "$(rows)" "ok 1,2"
}

@test "to name a database is to name its WAL, in undo, revert and extract" {
    make_database
    wayback run -- "${WITHOUT_CHECKPOINT[@]}" 'insert into t values (3)'
    then=$(moment)
    wayback run -- sqlite3 db 'delete from t'
    wayback extract db copy --at "$then"
    assert_equal "$(rows copy)" "ok 1,2,3"
    for command in 'undo 2 db' "revert db --at $then" 'revert db'; do
        # shellcheck disable=SC2086 # Several words.
        wayback $command
        rm -rf ../look && mkdir ../look && cp db db-wal ../look
        assert_equal "$(rows ../look/db)" "ok 1,2,3"
        wayback run -- sqlite3 db 'delete from t'
        wayback undo && wayback undo "$(json .id wayback runs -n 3 | cut -d ' ' -f 3)"
    done
}

@test "the version before a change comes without the WAL that held the change" {
    make_database
    wayback run -- sqlite3 db 'delete from t'
    wayback revert db
    assert_equal "$(rows)" "ok 1,2"
}

@test "a name that only ends as a journal's does is a file by itself" {
    echo old | tee travel >travel-journal
    as_run 'echo run >travel'
    echo mine >travel-journal
    wayback undo
    assert_equal "$(cat travel travel-journal)" $'old\nmine'
}

@test "a file that is open for writing is a conflict, and --force keeps the writer's file" {
    echo start >log
    start_program tee -a log
    tell ready
    for command in undo 'revert log'; do
        as_run ': >log'
        # shellcheck disable=SC2086 # Several words.
        run -3 wayback $command
        assert_contains "$output" "tee (pid $program) has it open for writing"
        # shellcheck disable=SC2086
        wayback $command --force
    done
    tell later
    stop_program
    assert_equal "$(<log)" $'start\nready\nlater'
}

@test "one that is to be deleted stays even with --force, also if it is only mapped" {
    needs python3
    as_run 'echo new >made'
    start_program python3 -uc 'import ctypes, os
fd = os.open("made", os.O_RDWR)
ctypes.CDLL(None).mmap(None, 4, 3, 1, fd, None)
os.close(fd)
print(input())
os.read(0, 1)'
    tell ready
    run -3 wayback undo --force
    [[ -e made && $output == *"(pid $program) has it open for writing"* ]]
}

@test "the log of a script keeps what its runs printed, and does not stop an undo" {
    {
        echo before
        as_run 'echo printed; touch made'
        said=$(wayback undo 2>&1)
    } >log
    assert_contains "$said" "log keeps what the run printed"
    [[ $(<log) == $'before\nprinted' && ! -e made ]]
}

@test "a reader of a plain file is no conflict, nor a writer of one that is only renamed back" {
    echo old | tee notes >log
    as_run 'echo new >notes; mv log rotated'
    exec 7<notes 8>>rotated
    wayback undo
    echo later >&8
    exec 7<&- 8>&-
    assert_equal "$(cat notes log)" $'old\nold\nlater'
}
