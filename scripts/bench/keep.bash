# What it costs to keep a tree again.

KEPT_FILES=$(scaled 50000)

# Twenty files to a directory. The objects stay loose, so keep has as many again to look at.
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

bench_keep() {
    local label="second keep of $KEPT_FILES files / git status" first round status ratios=() statuses=()
    has "$label" git python3 || return 0
    make_wide_repository
    first=$(elapsed wayback keep)
    for ((round = 0; round < PAIRS; round++)); do
        status=$(elapsed git --no-optional-locks status)
        ratios+=("$(ratio "$(elapsed wayback keep)" "$status")")
        statuses+=("$status")
    done
    status=$(median "${statuses[@]}")
    report "$label" "$(median "${ratios[@]}")" x 2.0 \
        "git $(milliseconds "$status") ms, first keep $(milliseconds "$first") ms"
    wayback gc --yes >/dev/null
    report "the same, just after a gc" "$(ratio "$(elapsed wayback keep)" "$status")" x -
}
