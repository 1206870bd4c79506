# What steps cost: an agent waits for its hook, and a user for the list.

# Prints the median time of a hook, in the run that this is called in. With an argument, the hook's
# input is left open and empty.
time_hooks() {
    local round start times=()
    for ((round = 0; round < 101; round++)); do
        start=${EPOCHREALTIME/./}
        if [[ ${1-} ]]; then
            wayback step <>"$1"
        else
            wayback step <<<'{"tool_name":"Bash","tool_input":{"command":"make test"}}'
        fi
        times+=($((${EPOCHREALTIME/./} - start)))
    done
    median "${times[@]}"
}

# report_hook LABEL OPTION [ARGUMENT]
report_hook() {
    local time
    time=$(wayback run "$2" bash -c "$(declare -f median time_hooks); time_hooks ${3-}")
    report "$1" "$(milliseconds "$time")" ms 10
}

# Each step changes a file of its own, and one that all share.
list_steps() {
    start_afresh "$SCRATCH/work"
    # shellcheck disable=SC2016 # The inner shell expands them.
    wayback run -- bash -c 'for ((n = 1; n <= $0; n++)); do
        wayback step "$n" && mkdir "$n" && echo "$n" >"$n/file" && echo "$n" >>shared; done' "$1"
    await_compaction
    median_elapsed wayback runs 1 --steps
}

bench_step() {
    mkfifo input
    report_hook "step as a hook" --
    report_hook "the same under a supervisor" --supervise
    report_hook "the same with its input left open" -- input
    local count
    count=$(scaled 1000)
    report "list $count steps" "$(milliseconds "$(list_steps "$count")")" ms -
}
