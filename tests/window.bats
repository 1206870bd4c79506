# A writer that comes fast claims room in a log ahead of its records. Nothing may get lost in it.

load common

# Runs a shell that writes 200 files, does $1 without starting a process, and rewrites the first.
# shellcheck disable=SC2016 # the inner shell expands them
write_around() {
    wayback run -- bash -ec 'for i in {1..200}; do echo first >"f$i"; done; eval "$1"; echo last >f1' - "$1"
}

# Does $1 in the background, at the point where the shell waits.
meanwhile() {
    mkfifo ../paused ../resumed
    { read -r <../paused && eval "$1" >/dev/null; echo >../resumed; } 3>&- &
}

has_room() { LC_ALL=C grep -qaP '\x9d{64}' '.versionfs!version'; }

PAUSE='echo >../paused; read -r <../resumed'

@test "room is claimed, and is no damage" {
    [[ $(stat -f -c %T .) =~ ^(ext2/ext3|xfs|tmpfs)$ ]] || skip "needs a file system that writes in place"
    for _ in {1..5}; do
        write_around :
        ! has_room || break
        rm -f ./* '.versionfs!version'
    done
    has_room
    run -0 wayback check
}

@test "a writer's records still count after gc has rewritten its log" {
    meanwhile 'wayback gc'
    write_around "$PAUSE"
    wait $!
    assert_equal "$(wayback cat f1@v1 f1@v2)" $'first\nlast'
    run -0 wayback check
}

@test "undo sees a later change by a writer that had claimed room before the run" {
    meanwhile 'wayback run -- rm f1'
    write_around "$PAUSE"
    wait $!
    run -3 wayback undo 2
    assert_equal "$(<f1)" last
    assert_equal "$(wayback cat f1@v1)" first
}
