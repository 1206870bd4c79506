# What is a conflict and what is not, and what undo shows before it acts.

load common
load commands

@test "new times are no conflict, nor is a new file with the same bytes" {
    for name in touched saved renamed; do echo old >$name; done
    as_run 'echo run | tee touched >saved; sed -i s/old/run/ renamed'
    touch -d '1 hour' touched renamed
    cp saved copy && mv copy saved
    wayback undo
    assert_equal "$(sort -u touched saved renamed)" old
}

@test "other bytes of the same size are one" {
    echo old >f
    as_run 'echo run >f'
    echo new >copy && mv copy f
    run -3 wayback undo
    assert_equal "$(<f)" new
}

@test "a renamed file that was touched since gets its name back" {
    needs_fine_times
    echo bytes >f
    seq 100000 >large
    as_run 'mv f g; mv large moved'
    touch -d '1 hour' g moved
    wayback undo
    [[ $(<f) == bytes && ! -e g && ! -e moved ]]
    seq 100000 | cmp - large
    touch -d '2 hours' f
    wayback redo
    echo other >g
    run -3 wayback undo
    [[ ! -e f ]]
}

@test "a renamed file keeps its new name if it can't have the old, even with --force" {
    for name in edited replaced over other; do echo "$name" >$name; done
    then=$(moment)
    as_run 'mv edited a; mv replaced b; mv over other'
    echo more | tee -a a >>other
    echo saved >copy && mv copy b
    before=$(manifest .)
    run -3 wayback undo --force
    assert_contains "$output" "conflict: a is left alone"
    assert_equal "$(manifest .)" "$before"
    run -3 wayback revert . --at "$then"
    assert_equal "$(<a)" $'edited\nmore'
}

@test "so does each in a chain, where something else has taken the first name" {
    echo one >f1 && echo two >f2
    as_run 'mv f2 f3; mv f1 f2'
    echo new >f1
    run -3 wayback undo
    assert_equal "$(cat f1 f2 f3)" $'new\none\ntwo'
    wayback undo --force
    assert_equal "$(cat f1 f2)" $'one\ntwo'
}

@test "a directory moves back as it is, and says where something went from it without Wayback" {
    needs_fine_times
    mkdir -p src/{kept,thinned}
    touch src/{kept,thinned}/{one,two}
    moment
    as_run 'mv src lib'
    as_run 'rm lib/kept/one'
    moment
    echo saved >lib/kept/draft && mv lib/kept/draft lib/kept/two
    mv lib/thinned/one .
    run -3 wayback undo --yes 1
    assert_contains "$output" "src/thinned/ can't be rebuilt: names may be missing"
    [[ $output != *kept* ]]
    assert_equal "$(shim find src -type f | sort | xargs)" "src/kept/two src/thinned/two"
}

@test "the preview has the working directory first, and sums up other places by folder" {
    mkdir -p ~/.tool/sessions .git ../beside
    echo old >notes
    as_run 'touch ~/.tool/sessions/{1..25} .git/{1..25} ../beside/one; echo new >notes'
    run -0 wayback undo --dry-run
    assert_equal "$(tail -n +3 <<<"$output")" "rewrite  notes
in       .git/: 25 deleted
delete   $SCRATCH/beside/one
in       $HOME/.tool/sessions/: 25 deleted
To be done: 1 rewritten, 51 deleted."
    assert_equal "$(wayback undo --dry-run --verbose | grep -c ^delete)" 51
}

@test "it says when the run changed nothing here, and when the current directory will go" {
    mkdir other
    as_run 'mkdir -p made/inner'
    [[ $(wayback undo --dry-run) != *"current directory"* ]]
    assert_contains "$(cd other && wayback undo --dry-run)" "The run changed nothing here"
    assert_contains "$(cd made/inner && wayback undo)" "This removes the current directory"
}
