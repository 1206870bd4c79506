# For the suites on compaction, retention and forgetting.

history_bytes() {
    find . -path '*.versionfs!*' -type f -printf '%s\n' | awk '{ sum += $1 } END { print sum + 0 }'
}

history_files() {
    find . -path '*.versionfs!*' -type f "$@" | LC_ALL=C sort
}

# save_noise FILE COUNT SIZE: that many versions, in one run. Version N is also $SCRATCH/FILE.N.
save_noise() {
    local version
    noise "$1" $(($2 * $3)) >"$SCRATCH/noise"
    for ((version = 1; version <= $2; version++)); do
        dd if="$SCRATCH/noise" of="$SCRATCH/${1##*/}.$version" bs="$3" skip=$((version - 1)) count=1 status=none
    done
    shim bash -ec 'for n in $(seq "$2"); do cat "$3.$n" >"$1"; done' - "$1" "$2" "$SCRATCH/${1##*/}"
}

# assert_noise FILE VERSION...
assert_noise() {
    local version
    for version in "${@:2}"; do
        assert_prints_file "$SCRATCH/${1##*/}.$version" wayback cat "$1" --at "v$version" || return
    done
}

assert_collected() {
    refuses 3 collected wayback cat "$1" --at "$2"
}

configure() {
    mkdir -p "$HOME/.config/wayback"
    printf '%b' "$1" >"$HOME/.config/wayback/config"
}

# Makes some other run the newest.
another_run() {
    shim mkdir "$SCRATCH/elsewhere.$RANDOM"
}

# fail_to_rename FROM TO: the shim records the call, and then the kernel refuses it.
fail_to_rename() {
    needs strace
    run -1 strace -o /dev/null -E "LD_PRELOAD=$SHIM" -e inject=rename,renameat,renameat2:error=EIO mv "$@"
}

# flip_byte FILE OFFSET
flip_byte() {
    cp "$1" "$SCRATCH/unflipped"
    spoil flip "$2" "$SCRATCH/unflipped" "$1"
}

# Prints a random change to one of five files, with bytes from $SCRATCH/source.
random_step() {
    local names=(a b c dir/d dir/e) source=$SCRATCH/source
    local name=${names[RANDOM % 5]} other=${names[RANDOM % 5]} size=$((RANDOM % 3 ? RANDOM : RANDOM * 20))
    local copy="dd if=$source iflag=skip_bytes,count_bytes skip=$((RANDOM % 2000)) status=none"
    case $((RANDOM % 12)) in
    0 | 1 | 2) echo "$copy count=$size bs=1M of=$name" ;;
    3 | 4) echo "$copy count=$((size / 8)) bs=$((RANDOM % 900 + 100)) of=$name oflag=seek_bytes seek=$RANDOM conv=notrunc" ;;
    5) echo "echo $RANDOM >>$name" ;;
    6) echo "truncate -s $((size * 3)) $name" ;;
    7) echo "$copy count=$size of=new && mv new $name" ;;
    8) echo "mv $name $other" ;;
    9) echo "chmod $((RANDOM % 2 ? 600 : 755)) $name" ;;
    10) echo "rm $name" ;;
    11) echo "rm -r dir; mkdir dir" ;;
    esac
}

# start_random_history SEED
start_random_history() {
    RANDOM=$1 times=() trees=()
    noise "$1" 700000 >"$SCRATCH/source"
    shim mkdir dir
}

# Adds the moment after the step to `times`, and the tree then to `trees`.
play_random_step() {
    random_step >"$SCRATCH/step"
    shim bash "$SCRATCH/step" 2>/dev/null || true # it may name a file that is gone
    times+=("$(moment)")
    trees+=("$(manifest . --times)")
}
