# Finding the run behind a change: runs PATH, runs last, log, and tables on a terminal.

load common
load commands

# at_width COLUMNS COMMAND_LINE: what it shows on such a terminal.
at_width() {
    on_terminal "" "stty cols $1; export NO_COLOR=1; $2" | tr -d '\r'
}

@test "runs PATH lists the runs that changed a file or a tree" {
    mkdir d
    as_run 'echo one >d/f'
    as_run 'echo other >d/g'
    as_run 'echo far >elsewhere'
    as_run 'chmod +x d/f'
    as_run 'mv d e'
    touch plain
    assert_equal "$(json .id wayback runs d/f)" "5 4 1"
    assert_equal "$(json .id wayback runs e)" "5 4 2 1"
    assert_equal "$(json .id wayback runs e -n 1)" 5
    refuses 1 "no listed run has changed plain" wayback runs plain
    refuses 2 "--diff needs the ID" wayback runs e --diff
}

@test "runs last is the newest run that changed something" {
    refuses 1 "no run has changed anything" wayback runs last
    as_run 'touch a'
    as_run 'touch last'
    as_run 'touch c; rm c'
    assert_equal "$(wayback runs last)" "created   last"
    assert_equal "$(json .id wayback runs ./last)" 2
}

@test "log names the run or step behind each version, and r1.2 is the moment before a step" {
    as_run 'wayback step first; echo one >f; wayback step second; echo two >f'
    wayback run -- rm f
    run -0 wayback log f
    [[ ${lines[1]} == *"  run 2: rm f" && ${lines[2]} == *"  step 1.2: second" ]]
    assert_equal "$(json '"\(.run).\(.step)"' wayback log f)" "2.null 1.2 1.1"
    assert_equal "$(json .command wayback log f -n 1)" "rm f"
    assert_equal "$(wayback cat f@r1.2 && shim cat f@r1.2)" $'one\none'
    refuses 2 "no such run or step" wayback cat f@r1.3
}

@test "a run's state stands before its command, and rows fit the terminal" {
    long=$(printf '長い%.0s' {1..60})
    as_run "wayback step $long; echo one >f; seq 500 >$(printf 'n%.0s' {1..150}); touch ~/x"
    wayback undo --yes >/dev/null
    assert_contains "$(wayback runs)" "[undone] $PWD \$ bash -ec 'wayback step $long;"
    for width in 64 80 130; do
        shown=$(at_width $width 'wayback runs; wayback runs 1 --steps; wayback log f; wayback diff --stat')
        (($(wc -L <<<"$shown") <= width))
        [[ $shown =~ \[undone\]\ [^$'\n']*\$\ bash && $shown == *"step 1.1: 長い"* ]]
    done
    as_run 'echo two >a-long-temporary-name; mv a-long-temporary-name f'
    for width in 40 80; do
        shown=$(at_width $width 'wayback runs; wayback runs 1 --steps; wayback log f')
        (($(wc -L <<<"$shown") <= width))
        assert_contains "$shown" "[undone] 長い"
    done
}

@test "words that are no command get a hint" {
    refuses 2 "'wayback revert PATH'" wayback restore f
    refuses 2 "'wayback cat PATH --at WHEN'" wayback show f
    refuses 2 "'wayback log PATH'" wayback History
}
