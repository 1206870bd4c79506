# gc stays out of the user's way, and is safe where it must rewrite a log in place.

load common
load commands
load storage

drafts_in() {
    find "$1" -name '*!temp.*'
}

# killed_at CALL N [STRACE_OPTION...] COMMAND...: fails if the command ended before that call.
killed_at() {
    ! strace -o /dev/null -e "trace=$1" -e "inject=$1:signal=KILL:when=$2" "${@:3}" >/dev/null 2>&1
}

# Runs a function of this file in a small file system of its own.
on_small_disk() {
    unshare -rm true 2>/dev/null || skip "needs user namespaces"
    mkdir disk
    SCRATCH=$SCRATCH SHIM=$SHIM unshare -rm bash -ec "$(declare -f "$1" shim shim_sh assert_equal \
        drafts_in killed_at fill_disk assert_versions)
        mount -t tmpfs -o size=4m,mode=755 none disk && cd disk && $1"
}

@test "at no point does gc have a name of its own in the tree" {
    not_on fuse "has no files without a name"
    needs strace
    for call in fdatasync linkat renameat2 unlinkat; do
        mkdir "$SCRATCH/tree/$call" && cd "$SCRATCH/tree/$call"
        save_noise file 3 20000
        killed_at "$call" 1 wayback gc .
        assert_equal "$(drafts_in .)" ""
        assert_noise file 1 2
    done
    [[ -n $(drafts_in "$HOME") ]]
    wayback forget file
    assert_equal "$(drafts_in "$HOME")" ""
}

has_no_name_while_writing() {
    shim_sh 'for n in 1 2 3; do seq $n 20000 >file; done'
    killed_at fdatasync 1 wayback gc .
    assert_equal "$(drafts_in .)" ""
    wayback gc . >/dev/null
    assert_equal "$(wayback cat file --at v1 | cksum)" "$(seq 20000 | cksum)"
}

@test "on another disk than the state directory, it has one only for the swap" {
    needs strace
    on_small_disk has_no_name_while_writing
}

@test "in the background it makes no catalog, and the floor stays in the file's own log" {
    echo one >file
    shim_sh 'echo two >file'
    rm -f '.versionfs!version'
    another_run
    wayback gc --auto . --max-age 0
    assert_equal "$(history_files)" './file.versionfs!version'
    assert_collected file v1
}

@test "in the background it has a low priority, and gives way to a command" {
    not_on fuse "has no files without a name"
    needs ionice
    save_noise file 3 100000
    before=$(history_files -exec cksum {} +)
    exec {reader}<"$HOME/.local/state/wayback"
    flock --shared "$reader"
    wayback gc --auto . {reader}<&- 3>&- &
    collector=$!
    # It has a draft, which has no name, and can only wait for the reader.
    timeout 20 sh -c "until ls -l /proc/$collector/fd | grep -q '/#[0-9]* (deleted)'; do sleep 0.01; done"
    (($(cut -d ' ' -f 19 "/proc/$collector/stat") >= 10)) # its nice value
    assert_equal "$(ionice -p "$collector")" idle
    refuses 1 "has no history" timeout 20 wayback forget other
    wait "$collector"
    assert_equal "$(history_files -exec cksum {} +)" "$before"
}

# Eight versions whose log, even when packed, takes several writes to copy.
fill_disk() {
    local n
    rm -f -- ./* ./.versionfs*
    for n in {1..8}; do workload noise "$n" 100000 >"$SCRATCH/file.$n"; done
    shim_sh "for n in {1..8}; do cat $SCRATCH/file.\$n >file; done"
    ! cat /dev/zero >filler 2>/dev/null
}

# assert_versions [STATUS]: each version is exact, or else refused with that status.
assert_versions() {
    local n status
    for n in {1..7}; do
        status=0
        wayback cat file --at "v$n" >"$SCRATCH/out" 2>/dev/null || status=$?
        [[ $status == "${1-}" ]] || cmp "$SCRATCH/out" "$SCRATCH/file.$n" || return
    done
}

survives_kill_during_copy() {
    fill_disk
    killed_at wait4 1 wayback gc . --min-free off
    flock 'file.versionfs!version' true
    assert_versions
    wayback check >/dev/null
}

@test "killing gc while it overwrites a log on a full disk loses nothing" {
    needs strace
    on_small_disk survives_kill_during_copy
}

is_never_wrong_after_crash() {
    local point refusals=0
    for point in pwrite64:{1..5} ftruncate:1; do
        fill_disk
        strace -f -o /dev/null -P 'file.versionfs!version' -e "trace=${point%:*}" \
            -e "inject=${point%:*}:signal=KILL:when=${point#*:}" \
            wayback gc . --min-free off >/dev/null 2>&1 || true
        assert_versions 3
        wayback check >/dev/null 2>&1 || refusals=$((refusals + 1))
    done
    ((refusals == 5))
}

@test "if the copy itself is cut short, a version is exact or exit 3" {
    needs strace
    on_small_disk is_never_wrong_after_crash
}

undoes_after_overwrite() {
    shim_sh 'for n in {1..20}; do seq $n 20000 >file; done'
    wayback run -- sh -c 'echo oops >file'
    ! cat /dev/zero >filler 2>/dev/null || return
    wayback gc . --min-free off >/dev/null
    rm filler
    wayback undo --yes
    assert_equal "$(cksum <file)" "$(seq 20 20000 | cksum)"
}

@test "a run can be undone after its log was overwritten" {
    on_small_disk undoes_after_overwrite
}

@test "--max-versions finds its cut among many segments" {
    shim workload saves file 40000
    wayback gc . --max-versions 30000
    assert_collected file v9999
    workload saves "$SCRATCH/expected" 10000
    wayback cat file --at v10000 | cmp - "$SCRATCH/expected"
}
