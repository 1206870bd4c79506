# Fails each system call of a change in turn, and kills the process at each. Then a full disk.

load common

# Calls that can't fail, or that no program survives the failure of.
UNFAILING='^(get(e?[ug]id|pid|ppid)|exit_group|umask|rt_sig.*|brk|munmap)$'

# Each round has a directory of its own, all made before the moment that must come back.
make_rounds() {
    not_on fuse "takes many minutes for so many rounds"
    for ((round = 0; round <= $1; round++)); do
        mkdir "$round"
        cp ../original "$round/f"
        echo replacement >"$round/g"
    done
}

# calls_from FIRST TRACE: "name:n" for each call, from the first that is named FIRST.
calls_from() {
    awk -F'(' -v first="$1" '/^[a-z]/ { n = ++seen[$1]; on += $1 == first; if (on) print $1 ":" n }' "$2"
}

assert_recovers() {
    assert_prints_file ../../original wayback cat f --at "$before" 2>>../../said || return
    shim_sh 'echo one >f; echo two >f' || return
    assert_equal "$(wayback cat f)" one || return
    assert_prints_file ../../original wayback cat f --at "$before" 2>>../../said
}

# try_each FAULT FIRST COMMAND...
try_each() {
    local fault=$1 first=$2 round=0 call
    shift 2
    (cd 0 && strace -o ../../trace "$@" >/dev/null)
    for call in $(calls_from "$first" ../trace); do
        [[ ! ${call%:*} =~ $UNFAILING ]] || continue
        cd "$SCRATCH/tree/$((++round))" || return
        (strace -o /dev/null -e "inject=${call%:*}:$fault:when=${call#*:}" "$@" || true) >../../said 2>&1
        assert_recovers || { echo "after $fault at $call" && cat ../../said && return 1; }
    done
    cd .. || return
    ((round > 20))
}

# survives SIZE CHANGE
survives() {
    needs strace
    noise bytes "$1" >../original
    shim touch warm
    for fault in error=EIO signal=KILL; do
        rm -rf [0-9]*
        make_rounds 160
        before=$(moment)
        try_each "$fault" getppid -E "LD_PRELOAD=$SHIM" one_change "$2"
    done
}

@test "an overwrite survives a failure or a kill at any call" {
    survives 5000 overwrite
}

@test "a truncating rewrite of a large file survives them" {
    survives 300000 rewrite
}

@test "a delete that parks the file survives them" {
    survives 300000 delete
}

@test "a rename over a file survives them" {
    survives 5000 replace
}

@test "a revert survives them" {
    needs strace
    noise bytes 5000 >../original
    for fault in error=EIO signal=KILL; do
        rm -rf [0-9]*
        make_rounds 180
        shim_sh "for f in */f; do echo older >\$f; cat ../original >\$f; done"
        before=$(moment)
        try_each "$fault" mkdirat wayback revert f
    done
}

@test "on a full disk a change fails with ENOSPC, says what to do, and loses nothing" {
    unshare -rm true || skip "needs a mount namespace"
    noise bytes 600000 >../original
    mkdir small
    cat >../fill <<'SCRIPT'
mount -t tmpfs -o size=1m,mode=755 tmpfs small
cd small
cp ../../original f
! LD_PRELOAD=$1 one_change rewrite 2>../../refusal || exit
cmp f ../../original
WAYBACK_ON_ERROR=continue LD_PRELOAD=$1 one_change rewrite 2>../../warning
LD_PRELOAD=$1 bash -c 'echo later >f'
wayback cat f
SCRIPT
    run -0 unshare -rm bash -e ../fill "$SHIM"
    assert_equal "$output" "other bytes"
    assert_contains "$(<../refusal)" "No space left on device. Free some space"
    assert_contains "$(<../warning)" "without saving it"
}

@test "WAYBACK_SYNC makes the record durable before the change, and WAYBACK_DISABLE writes none" {
    needs strace
    echo old >f
    WAYBACK_DISABLE=1 shim one_change overwrite
    assert_equal "$(ls -A)" f
    WAYBACK_SYNC=1 strace -y -o ../trace -E "LD_PRELOAD=$SHIM" one_change overwrite
    [[ $(<../trace) == *"fdatasync("*"f.versionfs!version>)"*'/f>, "other bytes'* ]]
}
