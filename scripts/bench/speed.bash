# What Wayback adds to a program's time.

FILE_MIB=$(scaled 128)
OVERWRITES=$(scaled 16384)
HEADER_COUNT=$(scaled 1500)
SOURCES=$HERE/../..

# For workloads that are over within a fraction of a second, and whose limits are close to 1.
MANY_PAIRS=$((3 * PAIRS))

make_file() { workload write file "$FILE_MIB"; }

gather_headers() {
    [[ ! -d $SCRATCH/inputs/headers ]] || return 0
    mkdir "$SCRATCH/inputs/headers"
    (cd /usr/include && find . -type f -name '*.h' | sort | sed -n "1,${HEADER_COUNT}p" |
        xargs -d '\n' cp --parents -t "$SCRATCH/inputs/headers")
}

copy_headers() { cp -r "$SCRATCH/inputs/headers" tree; }
copy_sources() { cp -r "$SOURCES/include" "$SOURCES/shim" .; }

with_empty_library() { LD_PRELOAD=$SCRATCH/inputs/empty.so "$@"; }

# compare_floor COMPARER ARGUMENT...: what any preloaded library costs.
compare_floor() {
    cc -shared -x c /dev/null -o "$SCRATCH/inputs/empty.so"
    FUSE_PID='' WRAPPER=with_empty_library "$1" "the same with an empty library preloaded" - "${@:2}"
}

# Stands in for the command: what the files of the history cost, without the work of recording.
copy_with_history() { cp -r "$SCRATCH/inputs/versioned/." .; }

bench_write() { compare "write $FILE_MIB MiB, 8 KiB a call" 1.5 true workload write file "$FILE_MIB"; }
bench_rewrite() { compare "read, change and write each 8 KiB" 2.0 make_file workload rewrite file; }
bench_scatter() { compare "$OVERWRITES random 4 KiB overwrites" 4.9 make_file workload scatter file "$OVERWRITES"; }

# One pass is over too soon to resolve two percent.
bench_read() { ROUNDS=$MANY_PAIRS compare "read it, 8 times" 1.02 make_file workload read file 8; }

bench_copy() {
    gather_headers
    ROUNDS=$MANY_PAIRS compare_and_count "cp -r of $HEADER_COUNT headers" 1.4 true \
        cp -r "$SCRATCH/inputs/headers" tree
    ((${TIMES:-1})) || return 0
    start_afresh "$SCRATCH/inputs/versioned"
    shim cp -r "$SCRATCH/inputs/headers" tree
    FUSE_PID='' WRAPPER=copy_with_history ROUNDS=$MANY_PAIRS \
        compare "a plain copy of them with their history" - true cp -r "$SCRATCH/inputs/headers" tree
}

bench_scan() {
    gather_headers
    ROUNDS=$MANY_PAIRS compare "ls -lR and grep -r over them" 1.1 copy_headers \
        sh -c 'ls -lR tree && grep -rc define tree'
}

bench_remove() {
    gather_headers
    compare "rm -rf of them, once on the disk" 2.0 copy_headers rm -rf tree
}

COMPILE='cc -O2 -w -D_GNU_SOURCE -Iinclude -I. -c shim/sys/*.c shim/log/codec.c'

bench_compile() {
    ROUNDS=$MANY_PAIRS compare_and_count "compile C" 1.03 copy_sources sh -ec "$COMPILE"
    ((${TIMES:-1})) || return 0
    ROUNDS=$MANY_PAIRS compare_floor compare copy_sources sh -ec "$COMPILE"
}

compare_starts() {
    FUSE_PID='' ROUNDS=$((3 * MANY_PAIRS)) compare "$@" true workload start "${PROGRAM:-/bin/true}" "$(scaled 100)"
}

bench_start() {
    compare_starts "start /bin/true" 1.1
    compare_floor compare_starts
    # Large enough that its verdict on raw calls is looked up.
    PROGRAM=$(type -P ls) compare_starts "start ls" -
}

BUN_SCRIPT='for (const name of ["a", "b", "c"]) await Bun.write(name, "new");'

# The state directory is made once in a user's life, so that is no part of the cost.
make_small_files() {
    echo old | tee a b c >/dev/null
    mkdir "$HOME/earlier" && shim touch "$HOME/earlier/file" && rm -r "$HOME/earlier"
}

bench_bun() {
    has "a short Bun script" bun || return 0
    FUSE_PID='' ROUNDS=$MANY_PAIRS compare "a short Bun script" 1.2 make_small_files bun -e "$BUN_SCRIPT"
}

bench_andrew() {
    gather_headers
    # shellcheck disable=SC2016 # the inner shell expands them
    ROUNDS=$(((PAIRS + 1) / 2)) compare "Andrew: mkdir, copy, stat, read, compile" - true sh -ec '
        (cd "$1" && find . -type d -printf "headers/%p\0") | xargs -0 mkdir -p
        cp -r "$1/." headers && cp -r "$2/include" "$2/shim" .
        ls -lR .
        grep -rc define . && find . -type f -exec wc {} +
        eval "$3" && ar rc library.a ./*.o' - "$SCRATCH/inputs/headers" "$SOURCES" "$COMPILE"
}

bench_bonnie() {
    has bonnie++ bonnie++ || return 0
    local size=$((FILE_MIB < 2 ? 4 : 2 * FILE_MIB)) user=()
    ((EUID != 0)) || user=(-u 0:0)
    # shellcheck disable=SC2016 # the inner shell expands it
    ROUNDS=$(((PAIRS + 1) / 3 + 1)) compare "bonnie++, $size MiB, block I/O and small files" - true \
        sh -c 'exec "$@" 2>&1' - bonnie++ -q -f -d . -s "$size" -r 0 -n "$(scaled 4)" "${user[@]}"
}

copy_go_sources() {
    cp -r "$SCRATCH/inputs/go" tree
}

bench_gofmt() {
    has "gofmt -w" go gofmt || return 0
    local root
    root=$(go env GOROOT)/src
    mkdir -p "$SCRATCH/inputs/go"
    # Test data is left out because some of it does not parse, on purpose.
    (cd "$root/" && find -L . -name testdata -prune -o -type f -name '*.go' -print | sort |
        awk -v scale="$SCALE" 'NR % 100 < scale' | xargs -d '\n' cp --parents -t "$SCRATCH/inputs/go")
    FUSE_PID='' WRAPPER=in_run ROUNDS=$(((PAIRS + 1) / 3 + 1)) \
        compare "gofmt -w over Go's source tree" 1.3 copy_go_sources gofmt -w tree
}

bench_calls() {
    gather_headers
    count_calls "write $FILE_MIB MiB" true workload write file "$FILE_MIB"
    count_calls "rewrite it" make_file workload rewrite file
    count_calls "$OVERWRITES overwrites" make_file workload scatter file "$OVERWRITES"
    count_calls "read it" make_file workload read file
    count_calls "ls -lR" copy_headers ls -lR tree
    count_calls "/bin/true" true /bin/true
}
