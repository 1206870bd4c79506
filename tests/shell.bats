# wayback shell, with each shell in a real pty.

load common
load commands

# Each user's rc file numbers the prompts, shows the last status, and defines `greet`.
setup() {
    enter_scratch
    export TERM=xterm
    unset ZDOTDIR
    mkdir -p ~/.config/fish ~/.local/share/fish/generated_completions ~/.cache/fish/generated_completions
    cat >~/.bashrc <<'EOF'
PROMPT_COMMAND='PS1="<$((++prompts)):$?> "'
HISTCONTROL=ignoreboth
greet() { echo "hello from rc"; }
EOF
    cat >~/.zshrc <<'EOF'
precmd() { PS1="<$((++prompts)):%?> " }
HISTFILE=~/.history SAVEHIST=100
setopt inc_append_history_time
greet() { echo "hello from rc" }
EOF
    cat >~/.config/fish/config.fish <<'EOF'
set -g prompts 0
function count_prompts --on-event fish_prompt; set -g prompts (math $prompts + 1); end
function fish_prompt; echo -n "<$prompts:$status> "; end
function greet; echo "hello from rc"; end
EOF
    echo original >f
}

# types SHELL LINE...
types() {
    needs "$1"
    local shell
    shell=$(command -v "$1")
    shift
    run -0 env SHELL="$shell" typist wayback shell ${SHELL_OPTION:+"$SHELL_OPTION"} < <(printf '%s\n' "$@" "exit 0")
}

commands_run() {
    wayback runs --json | jq -rs 'sort_by(.id) | .[].command'
}

lines_are_runs() {
    local typed=('echo one > f' 'echo two >> f; touch g' "$2")
    types "$1" greet false "${typed[@]}" 'wayback undo --yes' 'cat f > /dev/null'
    assert_contains "$output" "hello from rc"
    assert_contains "$output" "(wayback) <3:1>"
    assert_equal "$(commands_run | grep -v '^wayback')" "$(printf '%s\n' "${typed[@]}")"
    assert_equal "$(cat f)" $'one\ntwo'
    wayback undo --yes
    assert_equal "$(cat f; shim ls)" $'one\nf'
    wayback undo --yes
    assert_equal "$(cat f)" original
}

@test "--supervise puts the shell under a supervisor, and each line is still a run" {
    SHELL_OPTION=--supervise lines_are_runs bash 'grep Seccomp: /proc/self/status > f'
    assert_equal "$(wayback cat f@v4)" $'Seccomp:\t2'
    assert_contains "$(wayback shell --init bash --supervise)" "shell --supervise "
}

@test "a sandbox on one line belongs to that line's run" {
    jail landlock true || skip "needs Landlock"
    lines_are_runs bash 'jail landlock sh -c "echo three > f"'
}

@test "bash: each line is a run, with its builtins and redirections" {
    lines_are_runs bash '(echo three) > f'
}

@test "zsh: each line is a run, with its builtins and redirections" {
    lines_are_runs zsh 'for i in 1 2; do echo $i; done > f'
    assert_equal "$(grep -c 'echo one' ~/.history)" 1
}

@test "fish: each line is a run, with its builtins and redirections" {
    lines_are_runs fish 'begin; echo three; end > f'
}

# rc_line_wraps SHELL FILE LINE
rc_line_wraps() {
    needs "$1"
    printf '%s\n%s\n' "$3" "$(cat "$2")" >"$2"
    run -0 typist "$1" <<<$'echo new > f\nexit'
    assert_contains "$output" "(wayback) <2:0>"
    assert_equal "$(commands_run)" "echo new > f"
    run -0 typist "$1" -i -c 'echo "preload=[$LD_PRELOAD]"' </dev/null
    assert_contains "$output" "preload=[]"
}

@test "the rc line wraps bash, but not bash -c" {
    rc_line_wraps bash ~/.bashrc 'eval "$(wayback shell --init bash)"'
}

@test "the rc line wraps zsh, but not zsh -c" {
    rc_line_wraps zsh ~/.zshrc 'eval "$(wayback shell --init zsh)"'
}

@test "the rc line wraps fish, but not fish -c" {
    rc_line_wraps fish ~/.config/fish/config.fish 'eval (wayback shell --init fish)'
}

@test "undo in a wrapped shell takes back that shell's run, not a newer one" {
    types bash 'echo mine > f' \
        'WAYBACK_DISABLE=1 env -u WAYBACK_RUN -u WAYBACK_DISABLE wayback run -- touch other' \
        'wayback undo --yes'
    assert_equal "$(cat f; shim ls)" $'original\nf\nother'
}

@test "a background job stays in the line that started it" {
    types bash '(until [[ -e go ]]; do sleep 0.01; done; echo late > f) &' 'touch go; wait'
    wayback undo --yes "$(json 'select(.command | contains("late")) | .id' wayback runs)"
    assert_equal "$(cat f; shim ls)" $'original\nf\ngo'
}

@test "a repeated line is named, and one hidden from history is not" {
    types bash 'echo x >> f' 'echo x >> f' ' echo secret >> f'
    assert_equal "$(commands_run)" $'echo x >> f\necho x >> f\n(not kept in history)'
}

@test "sourcing the rc file again keeps the marks and the runs" {
    types bash '. ~/.bashrc' 'echo one > f' 'echo two > f'
    assert_contains "$output" "(wayback) <4:0>"
    assert_equal "$(commands_run)" $'echo one > f\necho two > f'
}

@test "an rc file may move the state directory, and zsh's own" {
    mkdir ~/zsh
    mv ~/.zshrc ~/zsh
    echo 'export ZDOTDIR=~/zsh XDG_STATE_HOME=~/state' >~/.zshenv
    types zsh 'echo new > f' 'wayback undo --yes' 'echo "[${ZDOTDIR:t}]"'
    assert_contains "$output" "[zsh]"
    assert_equal "$(cat f)" original
}

@test "a wrapped shell under a supervisor still has a run for each line" {
    run -0 typist wayback run --supervise -- wayback shell bash <<<$'echo one > f\n(echo two > f)\nwayback undo --yes\nexit'
    assert_equal "$(cat f)" one
}

@test "a large file gets its checksum after the line, so that a touch does not strand its past" {
    noise 1 1000000 | tee large >../large
    types bash 'echo more >> large' 'until wayback dump large | grep -q hash; do sleep 0.05; done'
    moment
    touch large
    assert_prints_file ../large wayback cat large --at -1
}

@test "any other shell is one run" {
    SHELL=/bin/sh wayback shell <<<$'echo one > f\necho two > g'
    wayback undo --yes
    assert_equal "$(cat f; shim ls)" $'original\nf'
    refuses 2 "takes bash, zsh or fish" wayback shell --init csh
}
