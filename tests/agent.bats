# `wayback agent`, with stand-ins for the agents. tests/slow/agents.bats has the real ones.
# shellcheck disable=SC2016 # The stand-ins expand their own variables.

load common
load commands

# stand_in NAME SCRIPT: a program of that name.
stand_in() {
    mkdir -p "$SCRATCH/bin"
    PATH=$SCRATCH/bin:$PATH
    printf '#!/bin/bash\nset -e\n%s\n' "$2" >"$SCRATCH/bin/$1"
    chmod +x "$SCRATCH/bin/$1"
}

labels() {
    wayback runs "$1" --steps --json | jq -r 'select(.step > 0) | .label'
}

@test "each shell command of any other program is a step, but not the shells within it" {
    stand_in other 'sh -c "echo 1 >a"; bash -o pipefail -ec "sh -c \"echo 2 >>a\"; :"; exec sh -c "rm a"'
    local number=0
    for option in -- --supervise; do
        wayback agent $option other
        assert_equal "$(labels $((++number)))" $'echo 1 >a\nsh -c "echo 2 >>a"; :\nrm a'
    done
    wayback undo 2.3
    assert_equal "$(<a)" $'1\n2'
    run -7 wayback agent -- timeout 60 bash -c 'sh -c "echo 3 >a"; sh -c "exit 7"'
    assert_equal "$(labels 4)" $'echo 3 >a\nexit 7'
}

@test "claude's hooks give the steps, and its own state is no part of the run" {
    stand_in claude '[[ $1 == --settings && $3 == -p ]]
        hook() { sh -c "$(jq -r ".hooks.$1[0].hooks[0].command" <<<"$settings")" <<<"$2"; }
        settings=$2
        sh -c "mkdir -p ~/.claude/projects ~/.local/share/claude"
        hook UserPromptSubmit "{\"prompt\":\"tidy up\"}"
        echo new >~/.claude.json.tmp; mv ~/.claude.json{.tmp,}
        hook PreToolUse "{\"tool_input\":{\"command\":\"rm a\"}}"
        sh -c "rm a; echo x >~/outside"
        echo talk >~/.claude/projects/transcript'
    echo old | tee a ~/.claude.json >/dev/null
    wayback agent claude -p
    assert_equal "$(labels 1)" $'tidy up\nrm a'
    assert_equal "$(json .path wayback runs 1)" "$HOME/outside $PWD/a"
    wayback undo
    assert_equal "$(cat a ~/.claude.json ~/.claude/projects/transcript)" $'old\nnew\ntalk'
    [[ ! -e ~/outside ]]
    assert_equal "$(wayback cat ~/.claude.json)" old
}

@test "the user's own settings for the session are left to work" {
    stand_in claude 'jq -r ".hooks | keys[]" "${1#--plugin-dir=}/hooks/hooks.json"; echo "${*:2}"'
    assert_equal "$(wayback agent claude --settings mine.json)" $'PreToolUse\nUserPromptSubmit\n--settings mine.json'
    stand_in opencode 'echo "$OPENCODE_CONFIG"; test -s "$(jq -r ".plugin[0]" <<<"$OPENCODE_CONFIG_CONTENT")"'
    OPENCODE_CONFIG=mine.json run -0 wayback agent opencode
    assert_equal "$output" mine.json
    stand_in opencode 'echo "$OPENCODE_CONFIG $OPENCODE_CONFIG_CONTENT"; sh -c "touch a"'
    OPENCODE_CONFIG=mine.json OPENCODE_CONFIG_CONTENT='{}' run -0 wayback agent opencode
    assert_contains "$output" $'each shell command that it starts is a step instead\nmine.json {}'
    assert_equal "$(labels 3)" 'touch a'
}

@test "gemini's extension is there for the session alone" {
    stand_in gemini 'jq -r ".hooks.BeforeTool[0].hooks[0].command" ~/.gemini/extensions/*/hooks/hooks.json; kill $$'
    run -143 wayback agent gemini
    [[ ! -e ~/.gemini/extensions ]]
    # Another session may have loaded it.
    run -0 wayback run -- bash -c "$output" <<<'{"prompt":"x"}'
    assert_equal "$output$(json .steps wayback runs --all)" 0
}

@test "codex is kept out of its server, and its state is found where the variables say" {
    stand_in codex 'echo "$1 ${*: -1}"; mkdir -p "$CODEX_HOME/worktrees"; touch "$CODEX_HOME"/{auth,worktrees/a} b'
    mkdir "$SCRATCH/real"
    ln -s real "$SCRATCH/link"
    run -0 wayback agent -- timeout 60 env CODEX_HOME="$SCRATCH/link/codex" codex resume
    assert_equal "$output" '--no-daemon resume'
    wayback undo
    [[ -e $SCRATCH/real/codex/auth && ! -e $SCRATCH/real/codex/worktrees/a && ! -e b ]]

    export CODEX_HOME=$SCRATCH
    assert_equal "$(wayback agent codex --no-daemon)" '-c --no-daemon'
    assert_equal "$(json .path wayback runs 3)" "$SCRATCH/tree/b $SCRATCH/worktrees/a"
}

@test "undo says how to bring back the agent's state if a step removed it" {
    stand_in claude 'sh -c "echo talk >~/.claude/transcript"; sh -c "rm -r ~/.claude* a"
        sh -c "mkdir ~/.claude; touch b"'
    mkdir ~/.claude
    echo old | tee a ~/.claude.json ~/.claude/login >/dev/null
    moment >/dev/null
    run -0 wayback agent claude
    assert_contains "$output" "$HOME/.claude was removed in step 1.2"
    run -0 wayback undo 1.3
    [[ $output != *"was removed"* ]]
    run -0 wayback undo 1
    eval "$(sed -n 's/.*to bring it back: //p' <<<"$output")"
    assert_equal "$(cat a ~/.claude.json ~/.claude/{login,transcript})" $'old\nold\nold\ntalk'
}

@test "a plain run of codex warns of its server" {
    stand_in codex :
    run -0 wayback run -- nice -n 1 codex
    assert_contains "$output" "use 'wayback agent codex', or give it --no-daemon"
    run -0 wayback run -- codex --no-daemon
    assert_equal "$output" ''
    run -0 wayback run -- env echo codex
    assert_equal "$output" codex
}

@test "the tree is kept first, and what changed unseen is listed, but not the agent's state" {
    stand_in gemini 'sleep 0.02; WAYBACK_DISABLE=1 sh -c "echo unseen | tee a .gemini/login" >/dev/null'
    cd || return
    mkdir .gemini
    echo old | tee a .gemini/login >/dev/null
    moment >/dev/null
    run -0 wayback agent gemini
    assert_equal "$(grep '^    ' <<<"$output")" '    a'
    assert_equal "$(wayback cat a --at r1)" old
}
