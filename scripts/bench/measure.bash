# Timing, comparing and reporting. Times are in microseconds.

MISSED=0
FUSE_PID=
FUSE_EXAMPLES=/usr/share/doc/libfuse3-dev/examples

scaled() { echo $((($1 * SCALE + 99) / 100)); }
shim() { LD_PRELOAD=$SHIM "$@"; }
native() { "$@"; }
in_run() { wayback run -- "$@"; }

# Prints how long a command takes.
elapsed() {
    local start=${EPOCHREALTIME/./}
    "$@" >/dev/null
    echo $((${EPOCHREALTIME/./} - start))
}

median() { printf '%s\n' "$@" | sort -g | sed -n "$((($# + 1) / 2))p"; }
ratio() { awk -v a="$1" -v b="$2" 'BEGIN { printf "%.3f", a / b }'; }
milliseconds() { awk -v time="$1" 'BEGIN { printf "%.1f", time / 1000 }'; }

median_elapsed() {
    local round times=()
    for ((round = 0; round < PAIRS; round++)); do times+=("$(elapsed "$@")"); done
    median "${times[@]}"
}

# report LABEL VALUE UNIT LIMIT [NOTE]; LIMIT may be "-".
report() {
    local verdict=
    if [[ $4 != - ]] && ((SCALE == 100)); then
        verdict=ok
        awk -v value="$2" -v limit="$4" 'BEGIN { exit value > limit }' ||
            { verdict=MISSED && MISSED=$((MISSED + 1)); }
    fi
    printf '%-50s %9s %-5s limit %-7s %-6s %s\n' "$1" "$2" "$3" "$4" "$verdict" "${5-}"
}

# has LABEL PROGRAM...: says so if the measurement has to be left out.
has() {
    local program
    for program in "${@:2}"; do
        type -P "$program" >/dev/null || { printf '%-50s skipped: needs %s\n' "$1" "$program" && return 1; }
    done
}

# Ends any compaction in the background, which would disturb the next measurement.
settle() { wayback gc "$SCRATCH/idle" &>/dev/null </dev/null; }

# Lets it finish instead. The pause is for one that has only just been started.
await_compaction() {
    local lock=$HOME/.local/state/wayback/gc.lock
    while sleep 0.5 && [[ -e $lock ]] && grep -q ":$(stat -c %i "$lock") " /proc/locks; do :; done
}

# Goes to an empty directory, with no history anywhere.
start_afresh() {
    cd "$SCRATCH" || return
    rm -rf "$1" 2>/dev/null || true
    settle
    rm -rf "$1" "$HOME/.local"
    mkdir "$1"
    cd "$1" || return
}

fuse_mount() {
    local flags try
    if flags=$(pkg-config --cflags --libs fuse3 2>/dev/null) && read -ra flags <<<"$flags" &&
        cc -O2 -w -DHAVE_UTIMENSAT -DHAVE_POSIX_FALLOCATE -I"$FUSE_EXAMPLES" \
            "$FUSE_EXAMPLES/passthrough_fh.c" "${flags[@]}" -o "$SCRATCH/passthrough" 2>/dev/null; then
        "$SCRATCH/passthrough" -f -o "modules=subdir,subdir=$SCRATCH/backing" "$SCRATCH/mount" 2>/dev/null &
        FUSE_PID=$!
        for ((try = 0; try < 20; try++)); do
            ! mountpoint -q "$SCRATCH/mount" || return 0
            sleep 0.05
        done
        fuse_unmount
    fi
    echo "No FUSE figures: they need fuse3, libfuse3-dev with its examples, and /dev/fuse."
}

fuse_unmount() {
    [[ $FUSE_PID ]] || return 0
    kill "$FUSE_PID" 2>/dev/null || true
    wait "$FUSE_PID" || true
    FUSE_PID=
}

# trial DIRECTORY PREPARE WRAPPER COMMAND...: times the command on freshly prepared files.
# With UNSYNCED set they are not yet on the disk, which makes a native delete much quicker.
trial() {
    start_afresh "$1"
    [[ ! ${UNSYNCED-} ]] || sync -f "$SCRATCH"
    "$2"
    [[ ${UNSYNCED-} ]] || sync -f "$SCRATCH"
    elapsed "${@:3}"
}

# compare LABEL LIMIT PREPARE COMMAND...: natively and under Wayback, in alternating order.
# ROUNDS and WRAPPER may be set for the call.
compare() {
    local label=$1 limit=$2 prepare=$3 round plain wrapped note ratios=() plains=() fused=()
    shift 3
    for ((round = 0; round < ${ROUNDS:-$PAIRS}; round++)); do
        ((round % 2)) || plain=$(trial "$SCRATCH/work" "$prepare" native "$@")
        wrapped=$(trial "$SCRATCH/work" "$prepare" "${WRAPPER:-shim}" "$@")
        ((round % 2 == 0)) || plain=$(trial "$SCRATCH/work" "$prepare" native "$@")
        ratios+=("$(ratio "$wrapped" "$plain")")
        plains+=("$plain")
    done
    plain=$(median "${plains[@]}")
    note="native $(milliseconds "$plain") ms"
    if [[ $FUSE_PID ]]; then
        for ((round = 0; round < (${ROUNDS:-$PAIRS} + 2) / 3; round++)); do
            fused+=("$(trial "$SCRATCH/mount/work" "$prepare" native "$@")")
        done
        note+=", FUSE $(ratio "$(median "${fused[@]}")" "$plain") x"
    fi
    report "$label" "$(median "${ratios[@]}")" x "$limit" "$note"
}

# calls_by_TOOL COMMAND...: prints how many system calls it makes, with its children.
calls_by_perf() {
    perf stat -x , -e raw_syscalls:sys_enter -o "$SCRATCH/calls" "$@" >/dev/null &&
        grep -oE '^[0-9]+' "$SCRATCH/calls"
}

calls_by_strace() {
    strace -f -c -U calls,name -o "$SCRATCH/calls" "$@" >/dev/null
    awk '$2 == "total" { print $1 }' "$SCRATCH/calls"
}

# count_calls LABEL PREPARE COMMAND...
# strace is the second choice: it slows the program, and the shim looks again at what has aged.
count_calls() {
    local preload own counts=() tool=perf
    calls_by_perf true &>/dev/null || tool=strace
    has "system calls: $1" "$tool" || return 0
    own=$(($("calls_by_$tool" env /bin/true) - $("calls_by_$tool" /bin/true)))
    for preload in '' "$SHIM"; do
        start_afresh "$SCRATCH/work"
        "$2"
        counts+=($(($("calls_by_$tool" env "LD_PRELOAD=$preload" "${@:3}") - own)))
    done
    report "system calls: $1" "${counts[1]}" calls - "native ${counts[0]}, by $tool"
}

# Takes the arguments of compare.
compare_and_count() {
    ((${TIMES:-1} == 0)) || compare "$@"
    count_calls "$1" "${@:3}"
}

# Prints the bytes in all history files here.
history_bytes() {
    find . -path '*.versionfs!*' -type f -printf '%s\n' | awk '{ sum += $1 } END { print sum + 0 }'
}

# Prints the most memory that a command took, in MiB.
peak_mebibytes() {
    /usr/bin/time -f %M -o "$SCRATCH/peak" "$@" >/dev/null
    echo $((($(tail -1 "$SCRATCH/peak") + 1023) / 1024))
}
