# What it costs to keep a tree again.

KEPT_FILES=$(scaled 50000)

# Twenty files to a directory.
make_wide_repository() {
    make_work_tree
    python3 - "$KEPT_FILES" <<'PYTHON'
import os, sys
for number in range(int(sys.argv[1])):
    folder = f"part{number // 1000}/module{number // 20}"
    os.makedirs(folder, exist_ok=True)
    with open(f"{folder}/file{number}.c", "w") as file:
        file.write(f"int value{number} = {number};\n" * 20)
PYTHON
    git add .
    git -c user.name=bench -c user.email=bench@example.org -c gc.auto=0 commit -qm files
    # An index that is older than its files makes git read them.
    sleep 1
    git status >/dev/null
}

compare_with_status() {
    local round status ratios=() statuses=()
    for ((round = 0; round < PAIRS; round++)); do
        status=$(elapsed git --no-optional-locks status)
        ratios+=("$(ratio "$(elapsed wayback keep)" "$status")")
        statuses+=("$status")
    done
    report "$1" "$(median "${ratios[@]}")" x 2.0 "git $(milliseconds "$(median "${statuses[@]}")") ms"
}

bench_keep() {
    has "keep" git python3 || return 0
    make_wide_repository
    report "first keep of $KEPT_FILES files, and their objects" "$(milliseconds "$(elapsed wayback keep)")" ms -
    # Loose objects are as many files again, at which git status does not look.
    compare_with_status "second keep / git status, loose objects"
    git repack -adq
    wayback keep >/dev/null
    compare_with_status "second keep / git status, packed objects"
    wayback gc --yes >/dev/null
    report "the same, just after a gc" "$(ratio "$(elapsed wayback keep)" "$(elapsed git --no-optional-locks status)")" x -
}
