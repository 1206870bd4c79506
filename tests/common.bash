# Shared by every suite: a scratch home and tree, and ways to act on them.

bats_require_minimum_version 1.5.0

ROOT=$(cd "${BASH_SOURCE[0]%/*}/.." && pwd)
BUILD=${WAYBACK_BUILD:-$ROOT/build}
SHIM=$BUILD/libwayback.so
PATH=$BUILD:$BUILD/tests:$PATH

# Leaves the test in an empty, versioned tree with a home of its own.
enter_scratch() {
    SCRATCH=$(mktemp -d /tmp/wayback-test.XXXXXX)
    unset "${!XDG_@}" "${!WAYBACK_@}" LD_PRELOAD NO_COLOR TMPDIR
    export HOME=$SCRATCH/home LC_ALL=C.UTF-8 TZ=UTC
    umask 022
    mkdir "$HOME" "$SCRATCH/tree"
    cd "$SCRATCH/tree" || return
}

leave_scratch() {
    cd / || return
    chmod -R u+rwx "$SCRATCH" 2>/dev/null
    # A compaction in the background may add a file while the first attempt runs.
    rm -rf "$SCRATCH" 2>/dev/null || { sleep 1 && rm -rf "$SCRATCH"; }
}

setup() { enter_scratch; }
teardown() { leave_scratch; }

shim() { LD_PRELOAD=$SHIM "$@"; }
shim_sh() { LD_PRELOAD=$SHIM bash -ec "$1"; }

# Prints a time that lies clear of the changes on both sides, by any kernel clock.
moment() {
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

# assert_tree_at TIME MANIFEST: the tree comes back as `manifest . --times` saw it then.
assert_tree_at() {
    rm -rf "$SCRATCH/extracted"
    wayback extract . "$SCRATCH/extracted" --at "$1" >/dev/null || return
    assert_equal "$(manifest "$SCRATCH/extracted" --times)" "$2"
}

needs() {
    command -v "$1" >/dev/null || skip "needs $1"
}
