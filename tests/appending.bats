# Appending to logs, beside other writers, gc, and programs that meddle with them.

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

offset_of() { LC_ALL=C grep -aboP "$1" "$CATALOG" | LC_ALL=C sed -n '1s/:.*//p'; }

@test "room that a shim of 0.1.0 claimed is no damage" {
    write_around "head -c 5000 /dev/zero | tr '\\0' '\\235' >>'$CATALOG'"
    (($(offset_of afterwards) > $(offset_of '\x9d{64}')))
    shim rm afterwards
    assert_equal "$(wayback log --json afterwards | jq -r 'select(.version) | .program')" bash
    run -0 wayback check
}

@test "a record never lands in front of another writer's earlier one" {
    for _ in {1..5}; do
        write_around ': >meanwhile' shim
        (($(offset_of afterwards) > $(offset_of meanwhile)))
    done
}

@test "a log that is cut under its writer harms no one, and the loss is known" {
    local before
    before=$(moment)
    write_around "sleep 0.01; truncate -s 0 '$CATALOG'"
    assert_equal "$(<afterwards)" last
    run -3 wayback cat f1 --at "$before"
    shim rm afterwards
    assert_contains "$(wayback dump .)" 'remove afterwards'
}

@test "a writer waits out a lease on its log" {
    shim touch first
    coproc python3 -c 'import fcntl, os, signal, sys, time
signal.signal(signal.SIGIO, lambda *_: (time.sleep(0.1), os._exit(0)))
try: fcntl.fcntl(os.open(sys.argv[1], os.O_RDONLY), fcntl.F_SETLEASE, fcntl.F_WRLCK)
except OSError: sys.exit(print("none"))
print("held", flush=True), time.sleep(10)' "$CATALOG" 3>&-
    read -r lease <&"${COPROC[0]}"
    [[ $lease == held ]] || skip "needs leases"
    shim touch second
    [[ $(offset_of second) ]]
}

@test "a writer's records still count after gc has rewritten its log" {
    write_around 'wayback gc >/dev/null'
    shim rm f40 afterwards
    assert_equal "$(wayback cat f40@v1 afterwards@v1)" $'first\nlast'
    assert_equal "$(wayback log --json afterwards | jq -r 'select(.version) | .program')" bash
    run -0 wayback check
}
