# Costs that must not grow with the size of a file, a history or a directory.

# "Does not grow", with room for noise and for caches that a larger case outgrows.
FLAT=1.5

used_kibibytes() { du -sk . | cut -f1; }

bench_big_file() {
    local size before time
    size=$(scaled 4096)
    for how in 'rm big' 'mv small big'; do
        start_afresh "$SCRATCH/work"
        workload write big "$size"
        echo small >small
        sync -f .
        before=$(used_kibibytes)
        time=$(elapsed shim sh -c "exec $how")
        report "$how, of $size MiB" "$(milliseconds "$time")" ms 50
        report "  extra space" $(($(used_kibibytes) - before)) KiB 64
    done
}

first_screen() { { wayback log "$1" || true; } | head -n 24; }

# report_lookups PATH
report_lookups() {
    wayback cat "$1" --at -1 >/dev/null
    report "  cat --at -1" "$(milliseconds "$(median_elapsed wayback cat "$1" --at -1)")" ms 100
    report "  first screen of log" "$(milliseconds "$(median_elapsed first_screen "$1")")" ms 100
}

# report_growth LABEL SMALL LARGE COMMAND...: the command's time in the second directory over the first.
report_growth() {
    local round small large ratios=()
    for ((round = 0; round < PAIRS; round++)); do
        small=$(cd "$2" && settle && elapsed "${@:4}")
        large=$(cd "$3" && settle && elapsed "${@:4}")
        ratios+=("$(ratio "$large" "$small")")
    done
    report "$1" "$(median "${ratios[@]}")" x "$FLAT" "$(milliseconds "$small") and $(milliseconds "$large") ms"
}

bench_long_history() {
    local count kind
    for kind in changes saves; do
        count=$(scaled 1000000)
        start_afresh "$SCRATCH/work"
        mkdir short long
        shim workload "$kind" short/file $((count / 100 + 1))
        shim workload "$kind" long/file "$count"
        report "cat --at -1 the moment that $count $kind end" \
            "$(milliseconds "$(elapsed wayback cat long/file --at -1)")" ms -
        await_compaction
        report_growth "a change after $count $kind, and after 1%" short long shim workload "$kind" file 2000
        settle
        report_lookups long/file
    done
    report "  memory of gc, taking the oldest tenth" "$(peak_mebibytes wayback gc long \
        --max-total $(($(cd long && history_bytes) * 9 / 10)) </dev/null)" MiB 256
}

bench_wide_directory() {
    local count
    count=$(scaled 100000)
    mkdir narrow wide
    shim workload flat narrow/files $((count / 100 + 1))
    shim workload flat wide/files "$count"
    await_compaction
    report_growth "a change among $count files, and among 1%" narrow wide \
        shim workload flat files $((count / 100 + 1))
    settle
    report_lookups wide/files/d0/f0
}

bench_footprint() {
    local count plain few many
    count=$(scaled 20000)
    read -ra plain < <(workload footprint plain "$count")
    read -ra few < <(shim workload footprint few $((count / 4 + 1)))
    read -ra many < <(shim workload footprint many "$count")
    report "private memory after changing $count files" $((many[0] - plain[0])) KiB 2048
    report "descriptors held" $((many[1] - plain[1])) '' 64 "$((few[1] - plain[1])) after a quarter as many"
}

bench_undo() {
    local count round copy undo ratios=()
    count=$(scaled 50000)
    for ((round = 0; round < (PAIRS + 2) / 3; round++)); do
        start_afresh "$SCRATCH/work"
        workload tree tree "$count"
        sync -f .
        copy=$(elapsed cp -a tree copy)
        wayback run -- rm -rf tree
        settle
        sync -f .
        undo=$(elapsed wayback undo --yes)
        diff -r -x '*.versionfs!*' tree copy
        ratios+=("$(ratio "$undo" "$copy")")
    done
    report "undo rm -rf of $count files, against cp -a" "$(median "${ratios[@]}")" x 2.0 \
        "$(milliseconds "$undo") and $(milliseconds "$copy") ms"
}

# Each directory has a home of its own, and so its own runs.
at_home() { HOME=$PWD/home "$@"; }
undo_and_redo() { at_home wayback undo --yes && at_home wayback redo --yes; }

# add_runs DIRECTORY COUNT
add_runs() (
    mkdir -p "$1"/{home,old,new} && cd "$1" || return
    local run
    for ((run = 0; run < $2; run++)); do at_home shim touch "old/$((run % 50))"; done
    at_home wayback run -- sh -c 'echo text >new/file'
)

bench_old_runs() {
    local count
    count=$(scaled 5000)
    add_runs few 10
    add_runs many "$count"
    echo 11 >few/id
    echo $((count + 1)) >many/id
    report_growth "undo and redo after $count runs, and after 10" few many undo_and_redo
    # shellcheck disable=SC2016 # the inner shell expands it
    report_growth "runs ID, likewise" few many at_home bash -c 'exec wayback runs "$(<id)"'
}

bench_grep() {
    local count few many
    count=$(scaled 100)
    shim workload edit-text few "$count"
    shim workload edit-text many $((10 * count))
    wayback gc . >/dev/null </dev/null
    few=$(median_elapsed wayback grep -E 'ology|ism' few)
    many=$(median_elapsed wayback grep -E 'ology|ism' many)
    report "grep over $((10 * count)) versions, and over $count" "$(ratio "$many" "$few")" x 15 \
        "$(milliseconds "$few") and $(milliseconds "$many") ms"
}

bench_rebuild() {
    local size sum
    size=$(scaled 2048)
    workload write big "$size"
    sum=$(cksum <big)
    shim workload scatter big "$OVERWRITES"
    shim rm big
    settle
    report "memory to rebuild $size MiB" "$(peak_mebibytes wayback extract big old --at v1)" MiB 64
    [[ $(cksum <old) == "$sum" ]]
    rm old
    report "  of gc" "$(peak_mebibytes wayback gc .)" MiB 256
    report "  to rebuild it after gc" "$(peak_mebibytes wayback extract big old --at v1)" MiB 64
    [[ $(cksum <old) == "$sum" ]]
}

# report_tenfold LABEL SMALL LARGE COMMAND...: the command's time on the second over the first.
report_tenfold() {
    local small large
    small=$(median_elapsed "${@:4}" "$2")
    large=$(median_elapsed "${@:4}" "$3")
    report "$1" "$(ratio "$large" "$small")" x 15 "$(milliseconds "$small") and $(milliseconds "$large") ms"
}

bench_appended_log() {
    local count size
    count=$(scaled 16000)
    for size in "$count" $((10 * count)); do
        # shellcheck disable=SC2016 # the inner shell expands it
        wayback run -- bash -c 'for ((i = 0; i < $0; i++)); do echo "line $i of a log" >>"log$0"; done' "$size"
    done
    await_compaction
    report_tenfold "grep after $((10 * count)) appends, and after $count" "log$count" \
        "log$((10 * count))" wayback grep 'line 77 '
}

# save_by_rename DIRECTORY COUNT: saves one file through new temporary names, and deletes another.
save_by_rename() {
    mkdir "$1"
    wayback run -- python3 -c 'import os, sys
os.chdir(sys.argv[1])
for i in range(int(sys.argv[2])):
    with open(f"{i}.tmp", "w") as file: file.write(f"state {i}")
    os.rename(f"{i}.tmp", "state")
open("gone", "w").close()
os.unlink("gone")' "$@"
}

bench_renamed_saves() {
    local count
    has "ls --deleted" python3 || return 0
    count=$(scaled 10000)
    save_by_rename few "$count"
    save_by_rename many $((10 * count))
    await_compaction
    report_tenfold "ls --deleted after $((10 * count)) saves, and $count" few many wayback ls --deleted
    report_tenfold "  grep, likewise" few many wayback grep state
}

differs() { "$@" || (($? == 1)); }

# report_against_git LABEL GIT_OPTION
report_against_git() {
    local ours theirs
    await_compaction
    ours=$(median_elapsed differs wayback diff tree)
    theirs=$(median_elapsed git diff "$2")
    report "$1" "$(ratio "$ours" "$theirs")" x 3 "$(milliseconds "$ours") and $(milliseconds "$theirs") ms"
}

bench_diff() {
    local count file
    has diff git || return 0
    count=$(scaled 5000)
    git init -q
    mkdir -p tree/old
    for ((file = 0; file < count; file++)); do printf "line %s of $file\n" {1..100} >"tree/old/$file"; done
    git add -A
    wayback run -- sed -i '10d; 50s/line/LINE/; 90s/$/\nmore/' tree/old/*
    report_against_git "diff of $count changed files, against git" --patch
    git add -A
    git -c user.name=bench -c user.email=bench@example.com commit -qm old
    wayback run -- mv tree/old tree/new
    git add -AN
    report_against_git "  of their directory, renamed" HEAD
}

# collect_gathered COUNT: so many directories each move a file into one, and go. Times their gc.
collect_gathered() {
    local number
    start_afresh "$SCRATCH/work"
    mkdir all
    seq -f d%g "$1" | xargs mkdir
    for ((number = 1; number <= $1; number++)); do echo "$number" >"d$number/f$number"; done
    wayback run -- sh -c 'find d* -type f -exec mv -t all {} +; rmdir d*'
    wayback undo --yes >/dev/null
    wayback gc --yes >/dev/null
    elapsed wayback gc --yes --max-age 0
}

bench_gathered_files() {
    local count few many
    count=$(scaled 1000)
    few=$(collect_gathered "$count")
    many=$(collect_gathered $((10 * count)))
    report "gc after $((10 * count)) folders were gathered, and $count" "$(ratio "$many" "$few")" x 15 \
        "$(milliseconds "$few") and $(milliseconds "$many") ms"
}
