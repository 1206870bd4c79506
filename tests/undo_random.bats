# Random runs of changes: undo gives the tree before each, and redo the tree after.
# UNDO_SEEDS=FIRST:LAST tries other seeds.

load common
load scenarios
load open_run

SEEDS=${UNDO_SEEDS:-10:14}
RUNS=3
CHANGES_BEFORE=30
CHANGES_IN_A_RUN=20

# The full manifest, and which names are one file.
tree_state() {
    full_manifest . --times
    find . -name '*.versionfs!*' -prune -o ! -type d -printf '%p %i\n' | LC_ALL=C sort |
        awk '!($2 in first) { first[$2] = $1 } { print $1, "is", first[$2] }'
}

# Without history; and without hard links, which can't be found unless they were recorded.
make_start() {
    mkdir "$HOME/start"
    (cd "$HOME/start" && random_changes "$seed" "$CHANGES_BEFORE" >/dev/null)
    cp -a --no-preserve=links "$HOME/start/." .
    sink_fixture
}

# step COMMAND RUN STATE [ARGUMENT...]
step() {
    if ! wayback "$1" "${@:4}" >"$SCRATCH/said" 2>&1 || ! assert_equal "$(tree_state)" "$3"; then
        echo "$1 of run $2 with seed $seed:" && cat "$SCRATCH/said" "$SCRATCH/changes.$2"
        return 1
    fi
}

enter_seed() {
    mkdir "$SCRATCH/tree/$seed" "$SCRATCH/home/$seed"
    cd "$SCRATCH/tree/$seed" || return
    HOME=$SCRATCH/home/$seed
    make_start
}

# play SETUP...: in a tree and a home for each seed.
play() {
    local seed run states
    needs getfattr
    for ((seed = ${SEEDS%:*}; seed <= ${SEEDS#*:}; seed++)); do
        enter_seed
        "$@" >/dev/null
        states=("$(tree_state)")
        for ((run = 1; run <= RUNS; run++)); do
            # Through a pipe, or the list would be a change too.
            wayback run -- random_changes "$seed$run$run" "$CHANGES_IN_A_RUN" 2>&1 |
                cat >"$SCRATCH/changes.$run"
            states[run]=$(tree_state)
            [[ ${states[run]} != "${states[run - 1]}" ]]
        done
        for ((run = RUNS; run >= 1; run--)); do
            step undo "$run" "${states[run - 1]}"
        done
        for ((run = 1; run <= RUNS; run++)); do
            step redo "$run" "${states[run]}"
        done
    done
}

@test "random runs are undone and redone exactly, with sidecars" {
    play true
}

@test "random runs are undone and redone exactly, in a store" {
    play wayback init
}

# take_step N: of the open run. Notes the tree after it.
take_step() {
    order "wayback step $1; random_changes $seed$1$1 $CHANGES_IN_A_RUN | WAYBACK_DISABLE=1 tee $SCRATCH/changes.$1 >/dev/null"
    states[$1]=$(tree_state)
}

@test "random steps are undone exactly while their run goes on, and then the rest" {
    needs getfattr
    for ((seed = ${SEEDS%:*}; seed <= ${SEEDS#*:}; seed += 3)); do
        enter_seed
        states=("$(tree_state)")
        open_run
        take_step 1
        take_step 2
        step undo 2 "${states[1]}" 1.2
        take_step 3
        take_step 4
        step undo 4 "${states[1]}" --since 1.3
        step redo 4 "${states[4]}"
        step undo 4 "${states[3]}" 1.4
        take_step 5
        end_run
        step undo 5 "${states[0]}" 1
        step redo 5 "${states[5]}"
    done
}
