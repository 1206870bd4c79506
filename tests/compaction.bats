# gc packs history without changing what it says.

load common
load commands
load storage

all_logs() {
    local name
    for name in a b c dir/d dir/e; do
        wayback log "$name" --json 2>&1 || true
        wayback log "$name" --writes --json 2>&1 || true
    done
}

check_random_history() {
    local step times trees logs
    start_random_history "$1"
    for ((step = 0; step < 20; step++)); do
        play_random_step
        ((step % 10 == 9)) || continue
        logs=$(all_logs)
        assert_contains "$logs" '"version":1,'
        wayback gc .
        assert_equal "$(all_logs)" "$logs"
    done
    for step in "${!times[@]}"; do assert_tree_at "${times[step]}" "${trees[step]}"; done
    wayback check
}

@test "a random history rebuilds the same before and after gc" {
    check_random_history 1
}

@test "so does one in a store" {
    wayback init
    check_random_history 2
}

@test "100 edits fit their limits, and the first and the last version come back" {
    [[ -r /usr/share/dict/words ]] || skip "needs wamerican"
    for kind in edit-in-place=110000 edit-whole=2600000 edit-text=160000; do
        mkdir "$SCRATCH/tree/$kind"
        cd "$SCRATCH/tree/$kind"
        shim workload "${kind%=*}" file 100
        wayback gc
        echo "$kind: $(history_bytes)"
        (($(history_bytes) <= ${kind#*=}))
        for edits in 0 99; do
            workload "${kind%=*}" "$SCRATCH/expected" "$edits"
            assert_prints_file "$SCRATCH/expected" wayback cat file --at "v$((edits + 1))"
        done
    done
}

@test "every single write can be undone afterwards, across segments" {
    shim workload saves file 20000
    wayback gc .
    for back in 1 3000 19990; do
        rm -f "$SCRATCH/expected"
        workload saves "$SCRATCH/expected" $((20000 - back))
        assert_prints_file "$SCRATCH/expected" wayback cat file --at "c$back"
    done
}

@test "packed versions don't depend on the live file" {
    save_noise file 4 300000
    wayback gc .
    echo changed without the shim >file
    assert_noise file 1 2 3
}

@test "parked files become deltas against each other" {
    noise base 1000000 >"$SCRATCH/base"
    for n in 1 2 3 4; do
        { echo "a first line of length $((10 ** n))" && cat "$SCRATCH/base"; } >"$SCRATCH/file.$n"
        shim_sh "cp $SCRATCH/file.$n new && mv new file"
    done
    wayback gc .
    assert_equal "$(history_files -name '*!data.*')" ""
    (($(history_bytes) < 1020000))
    assert_noise file 1 2 3
}

@test "holes stay holes" {
    not_on fuse "does not tell where the holes are"
    truncate -s 1G sparse
    echo middle | dd of=sparse bs=1M seek=500 conv=notrunc status=none
    shim rm sparse
    wayback gc .
    (($(history_bytes) < 2000))
    wayback revert sparse
    assert_equal "$(stat -c %s sparse)" $((1 << 30))
    (($(stat -c %b sparse) < 100))
    assert_equal "$(dd if=sparse bs=1 skip=$((500 << 20)) count=6 status=none)" middle
}

@test "gc leaves a directory's mtime, keeps logs private, and has nothing to do a second time" {
    save_noise file 3 20000
    before=$(stat -c %y .)
    umask 000
    wayback gc .
    assert_equal "$(stat -c %y .)" "$before"
    assert_equal "$(history_files ! -perm 600)" ""
    inodes=$(history_files -printf '%p %i\n')
    wayback gc .
    assert_equal "$(history_files -printf '%p %i\n')" "$inodes"
}

@test "a copied tree keeps its history through gc" {
    mkdir original
    noise file 300000 >original/file
    cp original/file "$SCRATCH/first"
    shim workload scatter original/file 20
    cp -a original copy
    wayback gc copy
    assert_prints_file "$SCRATCH/first" wayback cat copy/file --at v1
}

@test "gc runs beside writers and readers" {
    not_on fuse "takes many minutes for so many changes"
    workload saves "$SCRATCH/expected" 500
    shim workload saves file 500
    shim workload saves file 30000 &
    first=$!
    shim workload changes other 200000 &
    second=$!
    while kill -0 "$first" 2>/dev/null; do
        wayback gc . >/dev/null &
        wayback cat file --at v500 | cmp - "$SCRATCH/expected" || [[ ${PIPESTATUS[0]} == 3 ]]
        wait $!
    done
    wait "$first"
    wait "$second"
    wayback check
    assert_prints_file "$SCRATCH/expected" wayback cat file --at v500
    assert_equal "$(wayback log file --json | head -1 | jq .version)" 30500
    workload changes "$SCRATCH/other" 100
    assert_prints_file "$SCRATCH/other" wayback cat other --at v1
}

@test "a step that lands after its record was packed is no damage" {
    needs python3
    workload changes "$SCRATCH/expected" 100
    shim workload changes file 2000
    python3 - 'file.versionfs!version' >../step <<'SCRIPT'
import struct, sys
log, at, step = open(sys.argv[1], 'rb').read(), 48, b''
while at < len(log):
    kind, meta, payload = struct.unpack_from('<BHI', log, at + 1)
    frame = log[at:at + 20 + meta + payload]
    step = frame if kind == 32 else step
    at += len(frame)
sys.stdout.buffer.write(step)
SCRIPT
    [[ -s ../step ]] || skip "the writes were too slow for a burst"
    wayback gc .
    cat ../step >>'file.versionfs!version'
    wayback check
    assert_prints_file "$SCRATCH/expected" wayback cat file --at v1
}

# kill_at_each_call CHECK GC_OPTION...: starts from the same history each time.
kill_at_each_call() {
    local call nth status kills=0
    save_noise file 3 300000
    for call in pwrite64 fchmod fdatasync renameat2 unlinkat; do
        for ((nth = 1; ; nth += nth < 3 ? 1 : nth / 2)); do
            mkdir "$SCRATCH/tree/$call$nth"
            cd "$SCRATCH/tree/$call$nth" || return
            shim_sh "for n in 1 2 3; do cat $SCRATCH/file.\$n >file; done; rm file"
            status=0
            strace -o /dev/null -e "trace=$call" -e "inject=$call:signal=KILL:when=$nth" \
                wayback gc . "${@:2}" >/dev/null || status=$?
            ((status != 0)) || break
            assert_equal "$status" $((128 + $(kill -l KILL)))
            kills=$((kills + 1))
            "$1"
            wayback gc . "${@:2}" >/dev/null
            assert_equal "$(history_files -name '*!temp.*')" ""
            "$1"
        done
    done
    ((kills >= 12))
}

all_versions_remain() {
    assert_noise file 1 2 3 && wayback check >/dev/null
}

newest_versions_remain() {
    assert_noise file 2 3 && wayback check >/dev/null || return
    wayback cat file --at v1 2>/dev/null | cmp -s - "$SCRATCH/file.1" || assert_collected file v1
}

@test "gc killed at any point loses nothing" {
    needs strace
    kill_at_each_call all_versions_remain
}

@test "nor, when it collects, anything that it was to keep" {
    needs strace
    kill_at_each_call newest_versions_remain --max-versions 2
}

@test "damage stays visible, and spares the other versions" {
    save_noise file 4 20000
    flip_byte 'file.versionfs!version' 30000
    run -0 wayback gc .
    assert_contains "$output" damage
    run -3 wayback check
    assert_contains "$output" "(history of file)"
    run -3 wayback cat file --at v2
    assert_noise file 1 3
}

@test "a flipped byte anywhere in a segment is named by check, and never gives wrong bytes" {
    shim_sh 'for n in 1 2 3 4 5 6; do seq $((n * 200)) >file; done'
    wayback gc .
    log='file.versionfs!version'
    size=$(stat -c %s "$log")
    ((size < 4096))
    for ((offset = 48; offset < size; offset += offset < 130 || offset > size - 130 ? 5 : 97)); do
        flip_byte "$log" "$offset"
        run -3 wayback check
        run --separate-stderr wayback cat file --at v3
        [[ $status == 3 || $output == "$(seq 600)" ]]
        flip_byte "$log" "$offset"
    done
    wayback check
}

await_history_below() {
    for _ in {1..100}; do
        (($(history_bytes) >= $1)) || return 0
        sleep 0.1
    done
    return 1
}

@test "a log that grows is compacted by itself" {
    shim workload edit-whole file 40
    await_history_below 12000000
    workload edit-whole "$SCRATCH/expected" 0
    assert_prints_file "$SCRATCH/expected" wayback cat file --at v1
}

@test "also if it grows by small records" {
    not_on fuse "takes many minutes for so many changes"
    for name in first second; do
        mkdir "$name"
        shim workload saves "$name/file" 15000
        await_history_below 3000000
    done
    assert_equal "$(wayback log first/file --json | wc -l)" 15000
}

@test "and so is what a run wrote, once it ends" {
    wayback run -- workload edit-whole file 3
    await_history_below 1500000
}
