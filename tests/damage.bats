# Cuts, flips, zeroes and drops the bytes of logs: the right bytes, or exit 3.

load common

make_history() {
    echo one >f
    shim_sh 'echo two >f; echo more >>f'
}

# right_or_refused TEXT WHEN
right_or_refused() {
    local got status=0
    got=$(wayback cat f --at "$2" 2>/dev/null) || status=$?
    [[ $status == 0 && $got == "$1" ]] || [[ $status == 3 && -z $got ]]
}

assert_harmless() {
    local status=0
    wayback check &>../said || status=$?
    [[ $status == 3 && $(<../said) == *"$1"* ]] &&
        right_or_refused "${texts[0]}" "${times[0]}" && right_or_refused "${texts[1]}" v2
}

# each_damage LOG: the log is rewritten in place, so that it does not pass for a copy.
each_damage() {
    local size at
    cp "$1" ../whole
    size=$(stat -c %s "$1")
    trap - DEBUG # bats' tracing would take longer than the checks
    for ((at = 0; at < size; at++)); do
        spoil cut "$at" ../whole "$1"
        assert_harmless "$1" || { echo "cut at $at" && return 1; }
        spoil flip "$at" ../whole "$1"
        assert_harmless "$1" || { echo "flip at $at" && return 1; }
    done
}

@test "a file's log, cut or flipped anywhere" {
    echo one >f
    times=("$(moment)")
    shim_sh 'echo two >>f'
    texts=(one $'one\ntwo')
    each_damage 'f.versionfs!version'
}

@test "a catalog, cut or flipped anywhere" {
    echo one >f
    times=("$(moment)")
    echo two >g
    shim mv g f
    texts=(one two)
    each_damage '.versionfs!version'
}

# each_loss HOW LENGTH: spoils stretches of a log of rapid writes, whose writer was killed.
each_loss() {
    local log='f.versionfs!version' at status
    noise 1 1048576 | tee f >../original
    shim workload scatter f 1
    head -c 48 "$log" >../header
    shim workload scatter f 300
    shim rm f
    dd if=../header of="$log" conv=notrunc status=none
    cp "$log" ../whole
    assert_prints_file ../original wayback cat f@v1
    for ((at = 65536; at < 1048576; at += 49152)); do
        spoil "$1" "$at" ../whole "$log" "$2"
        status=0
        wayback cat f@v1 >../got 2>/dev/null || status=$?
        # Room that was never used holds nothing to lose.
        ((status == 3)) || cmp ../got ../original
    done
}

@test "a zeroed block among rapid writes is not taken for a torn frame" {
    each_loss zero 4096
    run -3 wayback check
}

@test "rapid writes that have dropped out of a log are missed" {
    each_loss drop 6000
}

@test "a torn tail hides no later record" {
    make_history
    tail -c +49 'f.versionfs!version' | head -c 70 >../torn
    cat ../torn >>'f.versionfs!version'
    shim_sh 'echo last >f'
    assert_equal "$(wayback cat f@v1 f@v2 f@-1)" $'one\ntwo\ntwo\nmore'
}

@test "a flipped byte in a parked file is refused" {
    noise bytes 400000 >f
    shim rm f
    blob=$(echo .versionfs!data.*)
    cp -p "$blob" ../whole
    spoil flip 200000 ../whole "$blob"
    touch -r ../whole "$blob"
    run -3 wayback cat f
}

@test "a log from a newer format is neither read nor added to" {
    make_history
    printf '\2' | dd of='f.versionfs!version' bs=1 seek=8 conv=notrunc status=none
    run -3 wayback cat f
    assert_contains "$output" "newer format"
    run ! shim_sh 'echo lost >f'
    assert_contains "$output" "upgrade"
}
