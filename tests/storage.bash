# For the suites on compaction, retention and forgetting.

history_bytes() {
    find . -path '*.versionfs!*' -type f -printf '%s\n' | awk '{ sum += $1 } END { print sum + 0 }'
}

history_files() {
    find . -path '*.versionfs!*' -type f "$@" | LC_ALL=C sort
}

# noise SEED SIZE: bytes that don't compress, the same each time.
noise() {
    workload noise "$1" "$2"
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
        wayback cat "$1" --at "v$version" | cmp - "$SCRATCH/${1##*/}.$version" || return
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

# flip_byte FILE OFFSET
flip_byte() {
    local byte
    byte=$(od -An -tu1 -j "$2" -N 1 "$1")
    printf '%b' "\\0$(printf %o $((byte ^ 255)))" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}
