# A writer that comes fast claims room in a log ahead of its records. Nothing may get lost in it.

load common

CATALOG='.versionfs!version'

# A shell writes 40 files, waits while $1 runs under the command in $2, and writes one more.
# shellcheck disable=SC2016 # the inner shells expand them
write_around() {
    rm -f ./* "$CATALOG" ../paused ../resumed
    mkfifo ../paused ../resumed
    "${2:-command}" bash -ec 'read -r <../paused; eval "$1"; echo >../resumed' - "$1" 3>&- &
    shim bash -ec 'for i in {1..40}; do echo first >"f$i"; done
        echo >../paused; read -r <../resumed; echo last >afterwards'
    wait $!
}

offset_of() { LC_ALL=C grep -aboP "$1" "$CATALOG" | sed -n '1s/:.*//p'; }

@test "room is claimed, and is no damage" {
    [[ $(stat -f -c %T .) =~ ^(ext2/ext3|xfs|tmpfs)$ ]] || skip "needs writes in place"
    # A writer that is held up goes without.
    for _ in {1..20}; do
        write_around :
        [[ -z $(offset_of '\x9d{64}') ]] || break
    done
    [[ $(offset_of '\x9d{64}') ]]
    run -0 wayback check
}

@test "a record never lands in front of another writer's earlier one" {
    for _ in {1..5}; do
        write_around ': >meanwhile' shim
        (($(offset_of afterwards) > $(offset_of meanwhile)))
    done
}

@test "after a pause in which gc could have read the log, its room is left alone" {
    for _ in {1..5}; do
        write_around "sleep 0.012; wc -c <'$CATALOG' >../size"
        (($(offset_of afterwards) > $(<../size)))
    done
}

@test "a writer's records still count after gc has rewritten its log" {
    write_around 'wayback gc >/dev/null'
    shim rm f40 afterwards
    assert_equal "$(wayback cat f40@v1 afterwards@v1)" $'first\nlast'
    assert_equal "$(wayback log --json afterwards | jq -r 'select(.version) | .program')" bash
    run -0 wayback check
}
