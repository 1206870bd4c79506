# Shared by every suite: a scratch home and tree, and ways to act on them.
#
# A test stops at a command that fails, but not at `! command`, at any part of an && list or a
# pipeline but the last, or inside "$(...)" in an argument. Check such a status in another way.

bats_require_minimum_version 1.5.0

ROOT=$(cd "${BASH_SOURCE[0]%/*}/.." && pwd)
BUILD=${WAYBACK_BUILD:-$ROOT/build}
SHIM=$BUILD/libwayback.so
PATH=$BUILD:$BUILD/tests:$PATH
# shellcheck disable=SC2034 # For the suites.
UNSUPPORTED=77 # the status of a test program whose scenario this system can't play

# Leaves the test in an empty, versioned tree with a home of its own.
enter_scratch() {
    SCRATCH=$(mktemp -d /tmp/wayback-test.XXXXXX)
    unset "${!XDG_@}" "${!WAYBACK_@}" LD_PRELOAD NO_COLOR TMPDIR
    export HOME=$SCRATCH/home LC_ALL=C.UTF-8 TZ=UTC
    umask 022
    mkdir "$HOME" "$SCRATCH/tree"
    cd "$SCRATCH/tree" || return
}

# Where the suites run on overlayfs, moves all in the working directory to a lower layer.
sink_fixture() {
    [[ -v TEST_LAYERS ]] || return 0
    local layers
    layers=$(mktemp -d -p "$TEST_LAYERS")
    cp -a . "$layers/lower" && mkdir "$layers"/{upper,work} || return
    mount -t overlay overlay "$PWD" \
        -o "lowerdir=$layers/lower,upperdir=$layers/upper,workdir=$layers/work,redirect_dir=on" || return
    sunk_fixtures+=("$PWD")
    cd "$PWD" || return
}

leave_scratch() {
    cd / || return
    [[ ! -v sunk_fixtures ]] || umount --lazy "${sunk_fixtures[@]}"
    chmod -R u+rwx "$SCRATCH" 2>/dev/null
    # A compaction in the background may add a file while an attempt runs.
    for _ in {1..60}; do
        ! rm -rf "$SCRATCH" 2>/dev/null || return 0
        sleep 1
    done
    rm -rf "$SCRATCH"
}

setup() { enter_scratch; }
teardown() { leave_scratch; }

shim() { LD_PRELOAD=$SHIM "$@"; }
shim_sh() { LD_PRELOAD=$SHIM bash -ec "$1"; }

# noise SEED SIZE: bytes that don't compress, the same each time.
noise() {
    workload noise "$1" "$2"
}

# Where only whole seconds are kept, lets what was just done without Wayback get a second older.
next_second() {
    [[ ${TEST_FILE_SYSTEM-} != ext4-128 ]] || sleep "$(printf '0.%06d' $((999999 - 10#${EPOCHREALTIME#*.})))" 0.012
}

needs_fine_times() {
    not_on ext4-128 "keeps only whole seconds"
}

# not_on FILE_SYSTEM REASON
not_on() {
    [[ ${TEST_FILE_SYSTEM-} != "$1" ]] || skip "$1 $2"
}

needs_birth_times() {
    (($(stat -c %W "$SCRATCH"))) || skip "needs times of birth"
}

# Prints a time that lies clear of the changes on both sides, by any kernel clock.
moment() {
    next_second
    sleep 0.012
    date +%s.%N
    sleep 0.012
}

# manifest DIR [--times]: every path's type, mode, target and content, without history files.
manifest() (
    cd "$1" || return
    local times=
    [[ ${2-} != --times ]] || times=' %T@'
    find . -mindepth 1 -name '*.versionfs!*' -prune -o \
        -type f -printf "%p %M$times\n" -o -printf '%p %M %l\n' | LC_ALL=C sort
    find . -name '*.versionfs!*' -prune -o -type f -exec sha1sum {} + | LC_ALL=C sort -k2
)

assert_equal() {
    [[ $1 == "$2" ]] && return
    diff -a -u --label expected --label actual <(printf '%s\n' "$2") <(printf '%s\n' "$1") >&2
    return 1
}

assert_contains() {
    [[ $1 == *"$2"* ]] && return
    printf 'expected to find: %s\nin: %s\n' "$2" "$1" >&2
    return 1
}

# assert_prints_file FILE COMMAND...: it succeeds, and prints exactly the bytes of that file.
assert_prints_file() (
    set -o pipefail
    "${@:2}" | cmp - "$1"
)

# assert_listings_match DIR PLAIN: each way of listing shows DIR under the shim as it does PLAIN.
assert_listings_match() {
    local ways way expected actual
    ways=$(listings)
    assert_contains "$ways" readdir
    for way in $ways; do
        expected=$(LISTED=$2 listings "$way")
        actual=$(LISTED=$1 shim listings "$way")
        assert_equal "$way: $(sort <<<"$actual")" "$way: $(sort <<<"$expected")"
    done
}

# assert_tree_at TIME MANIFEST: the tree comes back as `manifest . --times` saw it then.
assert_tree_at() {
    rm -rf "$SCRATCH/extracted"
    wayback extract . "$SCRATCH/extracted" --at "$1" >/dev/null || return
    assert_equal "$(manifest "$SCRATCH/extracted" --times)" "$2"
}

# only_on PROCESSOR REASON
only_on() {
    [[ $HOSTTYPE == "$1" ]] || skip "$2"
}

needs() {
    command -v "$1" >/dev/null || skip "needs $1"
}
