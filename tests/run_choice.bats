#!/usr/bin/env bats
# Which run a bare undo takes, and what it says of a run that has lost records.

load common

@test "undo passes over a run of which nothing was recorded, and says so" {
    echo old >f
    wayback run -- sh -c 'echo new >f'
    without_seccomp wayback run -- static_calls none || true
    run -0 wayback undo --yes
    assert_contains "$output" "run 2 is incomplete: changes by static_calls"
    assert_contains "$output" "passing over run 2"
    assert_equal "$(cat f)" old
}

@test "undo passes over an extract, unless that overwrote something or is named" {
    mkdir d empty
    echo old >d/f
    echo mine >taken
    next_second
    wayback run -- sh -c 'echo new >d/f'
    wayback extract d/f copy
    wayback extract d empty
    wayback extract d/f named
    wayback extract d/f taken --force --yes
    wayback undo --yes
    assert_equal "$(cat taken d/f | xargs)" 'mine new'
    wayback undo --yes named
    wayback undo --yes
    assert_equal "$(cat d/f copy empty/f | xargs)" 'old old old'
    [[ ! -e named ]]
}

# names_as_gone RUN PATH
names_as_gone() {
    assert_contains "$(wayback runs)" "[history gone: $2]"
    run -3 wayback runs "$1"
    assert_contains "$output" "also changed $2,"
    run -3 wayback undo "$1" --yes
    assert_contains "$output" "$2 can't be rebuilt"
}

@test "what a budget has taken from a run is named" {
    mkdir -p d ~/.config/wayback
    echo 'max-total = 1 MiB' >~/.config/wayback/config
    for name in a b c; do noise $name 400000 >d/$name; done
    wayback run -- rm d/a d/b d/c
    wayback run -- touch later
    wayback runs
    wayback gc --yes
    names_as_gone 1 d/a
    assert_equal "$(echo d/?)" 'd/b d/c'
}

@test "a name that has lost its records counts against the runs that changed it, and no other" {
    touch lost kept other
    wayback run -- rm other
    wayback run -- rm lost kept
    wayback run -- sh -c 'touch lost; rm lost'
    wayback forget --yes lost
    names_as_gone 2 lost
    wayback undo 1 --yes
    assert_equal "$(echo *)" 'kept other'
}
