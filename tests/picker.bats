# `browse`, with the real fzf in a real terminal.

load common
load commands

term() { tmux -S "$SCRATCH/tmux" "$@"; }

teardown() {
    [[ ! -S $SCRATCH/tmux ]] || term kill-server
    leave_scratch
}

# browse [PATH]: starts it on a screen of 80 by 24, which then shows its exit status.
# shellcheck disable=SC2016 # the inner shell expands them
browse() {
    needs tmux
    needs fzf
    term -f /dev/null -u new-session -d -x 80 -y 24 -e "SHELL=$BASH" -e "FZF_DEFAULT_OPTS=${FZF_DEFAULT_OPTS-}" \
        bash -c 'wayback browse "$@"; echo "status $?"; read -r' - "$@" 3>&-
}

# await TEXT: until the screen shows it.
await() {
    local screen deadline=$((SECONDS + 15))
    while ((SECONDS < deadline)); do
        screen=$(term capture-pane -pJ)
        [[ $screen != *"$1"* ]] || return 0
        sleep 0.02
    done
    assert_contains "$screen" "$1"
}

press() { term send-keys "$@"; }

@test "a step is found by its label, previewed, and undone after a yes" {
    as_run 'wayback step "write the first"; echo one >first; wayback step "write the other"; echo two >second'
    browse
    await "1.2 "
    press -l "other !bash"
    await " 1/3"
    await "> 1.2 "
    press Enter
    await "Undo? [y/N]"
    [[ -e second ]]
    press y Enter
    await "status 0"
    [[ -e first && ! -e second ]]
}

@test "tab lists a run's files, of which one is undone" {
    echo old | tee one >two
    next_second
    as_run 'echo new >one; echo newer >two'
    browse
    await "+new"
    press Tab
    await "modified  two"
    press Down
    await "> modified  two"
    await "+newer"
    press Enter
    await "[y/N]"
    press y Enter
    await "status 0"
    assert_equal "$(cat one two)" $'new\nold'
}

@test "a version is extracted, whatever options the user has given fzf" {
    save_versions notes first second third
    touch notes.old
    FZF_DEFAULT_OPTS='--print-query --multi --tac --expect=ctrl-a' browse notes
    await "[current]"
    press Down
    await "+second"
    press C-x
    await "status 0"
    assert_equal "$(cat notes notes.old2)" $'third\nsecond'
}

# shellcheck disable=SC2016 # nothing is to expand it
@test "a deleted file with a hostile name and content is shown and restored as it is" {
    name=$'-$(touch bad)`touch bad` {q} \'"\t\n\e[2J\xff@v1'
    printf 'text\e[2J\n' >"./$name"
    shim rm "./$name"
    browse .
    await "deleted "
    press -l deleted
    await '+text\x1b[2J'
    await " 1/3"
    press Enter
    await "[y/N]"
    press y Enter
    await "status 0"
    assert_equal "$(cat "./$name")" $'text\e[2J'
    [[ ! -e bad ]]
}

@test "escape leaves all as it is" {
    as_run 'echo one >file'
    browse
    await "+one"
    press Escape
    await "status 0"
    [[ -e file ]]
}

@test "it says what it lacks: fzf, a terminal, or history" {
    needs fzf
    refuses 1 "sudo apt install fzf" env PATH="$BUILD" wayback browse
    refuses 1 "needs a terminal" wayback browse </dev/null
    run -1 script -qec 'wayback browse' /dev/null </dev/null
    assert_contains "$output" "no run has changed anything"
    run -1 script -qec 'wayback browse missing' /dev/null </dev/null
    assert_contains "$output" "no history"
}
