# wayback run passes everything through.

load common
load commands

await_file() {
    timeout 10 sh -c 'until [ -s "$1" ]; do sleep 0.01; done' - "$1"
}

@test "status and streams pass through, and nothing is added off a terminal" {
    run -42 --separate-stderr wayback run -- sh -c 'cat; echo err >&2; echo x >f; exit 42' <<<in
    # shellcheck disable=SC2154
    assert_equal "$output|$stderr" "in|err"
    assert_equal "$(wayback run sh -c 'echo "$@"' - --help --supervise)" "--help --supervise"
    assert_equal "$(wayback run -- sh -c 'cat <&7' 7<<<seven)" seven
}

@test "a command that can't be started gets a shell's status" {
    touch plain
    refuses 127 "no-such-thing: command not found" wayback run -- no-such-thing
    refuses 126 "Permission denied" wayback run -- ./plain
    refuses 2 "run needs" wayback run
}

@test "a signal reaches the command, and its death is passed on as a signal" {
    wayback run -- bash -c 'trap "exit 9" TERM; echo up >up; while :; do sleep 0.01; done' &
    await_file up
    kill -TERM $!
    wait $! || code=$?
    assert_equal "$code" 9
    run -0 python3 -c 'import subprocess as s; print(s.call(["wayback", "run", "sh", "-c", "kill -USR1 $$"]))'
    assert_equal "$output" -10
}

@test "a signal sent to the whole process group arrives once" {
    setsid wayback run -- python3 -c '
import os, signal
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGRTMIN])
print(os.getpgrp(), flush=True)
signal.sigwait([signal.SIGRTMIN])
exit(signal.sigtimedwait([signal.SIGRTMIN], 0.2) is not None)' >../group &
    await_file ../group
    kill -RTMIN -- "-$(<../group)"
    wait $!
}

@test "the command inherits the same masks, dispositions and descriptors" {
    local look='grep -E "^Sig(Blk|Ign)" /proc/self/status; ls /proc/self/fd'
    local start=(env --ignore-signal=CHLD --ignore-signal=HUP --block-signal=USR2)
    assert_equal "$("${start[@]}" wayback run -- bash -c "$look")" "$("${start[@]}" bash -c "$look")"
}

@test "an existing LD_PRELOAD is kept" {
    assert_equal "$(LD_PRELOAD=libm.so.6 wayback run -- printenv LD_PRELOAD)" "$SHIM:libm.so.6"
}

@test "on a terminal one line counts the changes and says how to undo them" {
    touch a b
    run -0 on_terminal "" "wayback run -- sh -c 'test -t 0 && echo x >a && rm b && touch c'"
    assert_equal "$(grep wayback <<<"$output")" \
        $'wayback: run 1: 1 created, 1 modified, 1 deleted; take it back with \'wayback undo 1\'\r'
}

@test "Ctrl-C and Ctrl-Z reach the command once, and fg continues it" {
    cat >../job.py <<'EOF'
import signal
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGCONT])
print("<2:", flush=True)
signal.sigwait([signal.SIGINT])
print("again:", signal.sigtimedwait([signal.SIGINT], 0.1), "<3:", flush=True)
signal.sigwait([signal.SIGCONT])
print("continued")
EOF
    echo 'PS1="<\$((n = n ? n == 1 ? 4 : n + 1 : 1)):\$?> "' >~/.bashrc
    run -0 typist bash <<<$'wayback run python3 ../job.py\n\003\n\032\nfg\nexit'
    assert_contains "$output" "again: None"
    assert_contains "$output" "<4:148>"
    assert_contains "$output" continued
}

@test "a run within a run is one of its own" {
    as_run 'touch outer; wayback run -- touch inner'
    wayback undo --yes
    assert_equal "$(shim ls)" outer
}

@test "it works from a directory whose name has a space" {
    mkdir "../my tools"
    cp "$BUILD/wayback" "$SHIM" "../my tools"
    echo old >a
    run -0 "../my tools/wayback" run -- sh -c 'cd /; cd "$OLDPWD"; static_calls locks'
    assert_equal "$output" ""
    assert_equal "$(wayback cat a)" old
}

@test "without its library it says so and runs nothing" {
    cp "$BUILD/wayback" ..
    refuses 1 "can't find libwayback.so" ../wayback run -- touch f
    [[ ! -e f ]]
}
