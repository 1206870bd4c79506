# The real coding agents, with model.py for their model. Each edits notes.txt, overwrites README
# and removes src; one step is taken back, and then the rest.

load ../common
load ../commands

setup() {
    enter_scratch
    # codex refuses a home that lies in its temporary directory.
    export TMPDIR=$SCRATCH/tmp
    mkdir -p "$TMPDIR" src/lib
    echo 'first draft' >notes.txt
    echo 'precious' >README
    echo 'code' | tee src/main.c src/lib/util.c >/dev/null
    git init -q .
    untouched=$(project)
    own_hook="echo ran >>$TMPDIR/own-hook" # such a file is not versioned
}

teardown() {
    [[ ! -S $SCRATCH/tmux ]] || terminal kill-server || :
    [[ ! -v model ]] || kill "$model"
    leave_scratch
}

project() {
    manifest . | grep -v '\./\.git'
}

await() {
    for _ in {1..600}; do
        "$@" && return
        sleep 0.1
    done
    echo "gave up waiting for: $*" >&2
    return 1
}

# Reads the model's tool calls, and sets $url.
start_model() {
    python3 "$BATS_TEST_DIRNAME/model.py" "$SCRATCH/port" <&0 &>/dev/null 3>&- &
    model=$!
    await test -e "$SCRATCH/port"
    url=http://127.0.0.1:$(<"$SCRATCH/port")
}

# Through a pipe, as the file that takes a test's output would be a part of the run.
run_agent() (
    set -o pipefail
    wayback agent -- timeout 120 "$@" </dev/null 2>&1 | cat
)

step_of() {
    json "select(.step > 0 and (.label | test(\"$1\"))) | .id" wayback runs 1 --steps
}

# The removal comes back, and nothing else does.
undo_one_step() {
    wayback runs 1 --steps
    assert_equal "$(cat notes.txt README)" $'second draft\noops'
    [[ ! -e src ]]
    wayback undo "$(step_of 'rm -r src')"
    assert_equal "$(cat notes.txt README src/lib/util.c)" $'second draft\noops\ncode'
}

# undo_the_rest STATE...: the project is as it was, and those directories as the agent left them.
undo_the_rest() {
    local state
    state=$(for directory; do manifest "$directory" --times; done)
    assert_equal "$(step_of 'tidy up')" 1.1
    assert_equal "$(wayback runs "$(step_of notes.txt | awk '{ print $NF }')")" 'modified  notes.txt'
    wayback undo 1
    assert_equal "$(project)" "$untouched"
    assert_equal "$(for directory; do manifest "$directory" --times; done)" "$state"
    grep -rqa --exclude-dir='*.versionfs!*' 'tidy up' "$@"
}

prepare_codex() {
    needs codex
    start_model <<'CALLS'
[["apply_patch", "*** Begin Patch\n*** Update File: notes.txt\n@@\n-first draft\n+second draft\n*** End Patch\n"],
 ["exec_command", {"cmd": "rm -r src", "yield_time_ms": 30000}],
 ["exec_command", {"cmd": "echo oops > README", "yield_time_ms": 30000}]]
CALLS
    export CODEX_HOME=$SCRATCH/codex
    mkdir "$CODEX_HOME"
    cat >"$CODEX_HOME/config.toml" <<CONFIG
model = "gpt-5.5"
model_provider = "local"
approval_policy = "never"
sandbox_mode = "workspace-write"
check_for_update_on_startup = false
analytics.enabled = false
model_providers.local = { name = "local", base_url = "$url/v1", wire_api = "responses" }
projects."$PWD".trust_level = "trusted"
CONFIG
}

# add_codex_hook EVENT KEY COMMAND: a hook of the user's, which is trusted if it has a key.
add_codex_hook() {
    echo "hooks.$1 = [{ hooks = [{ type = \"command\", command = \"$3\" }] }]" >>"$CODEX_HOME/config.toml"
    [[ $2 ]] || return 0
    local identity hash
    identity='{"event_name":"'$2'","hooks":[{"async":false,"command":"'$3'","timeout":600,"type":"command"}]}'
    hash=$(printf %s "$identity" | sha256sum)
    echo "hooks.state.\"$CODEX_HOME/config.toml:$2:0:0\".trusted_hash = \"sha256:${hash%% *}\"" \
        >>"$CODEX_HOME/config.toml"
}

@test "codex exec, whose user has one trusted hook and one that is not" {
    prepare_codex
    add_codex_hook PreToolUse pre_tool_use "$own_hook"
    add_codex_hook UserPromptSubmit '' "touch $SCRATCH/untrusted"
    cp "$CODEX_HOME/config.toml" ..
    run_agent codex exec 'tidy up'
    cmp "$CODEX_HOME/config.toml" ../config.toml
    assert_equal "$(wc -l <"$TMPDIR/own-hook")" 3
    [[ ! -e ../untrusted ]]
    undo_one_step
    undo_the_rest "$CODEX_HOME"
}

@test "codex with its hooks switched off: each shell command is a step" {
    prepare_codex
    run_agent codex --disable hooks exec 'tidy up'
    undo_one_step
    wayback undo 1
    assert_equal "$(project)" "$untouched"
}

terminal() {
    tmux -S "$SCRATCH/tmux" "$@"
}

shows() {
    terminal capture-pane -p | grep -q "$1"
}

type_line() {
    terminal send-keys -l "$1"
    await shows "› $1"
    sleep 0.5 # or codex takes the Enter for a part of a paste
    terminal send-keys Enter
}

@test "interactive codex, with a step undone while it waits" {
    prepare_codex
    needs tmux
    terminal new-session -d -x 120 -y 50 'wayback agent codex; echo ended; sleep 600' 3>&-
    # It first offers a newer model.
    await shows 'Use existing model'
    terminal send-keys Down Enter
    await shows 'Ask Codex'
    type_line 'tidy up'
    await shows finished
    terminal capture-pane -p
    assert_equal "$(json .state wayback runs)" running
    undo_one_step
    type_line /quit
    await shows '^ended'
    undo_the_rest "$CODEX_HOME"
}

@test "opencode, whose user has a plugin" {
    needs opencode
    start_model <<'CALLS'
[["read", {"filePath": "notes.txt"}],
 ["edit", {"filePath": "notes.txt", "oldString": "first", "newString": "second"}],
 ["bash", {"command": "rm -r src", "description": "tidy"}],
 ["read", {"filePath": "README"}],
 ["write", {"filePath": "README", "content": "oops\n"}]]
CALLS
    export XDG_DATA_HOME=$SCRATCH/data XDG_CACHE_HOME=$SCRATCH/cache npm_config_offline=true
    export OPENCODE_DISABLE_{MODELS_FETCH,AUTOUPDATE,DEFAULT_PLUGINS,LSP_DOWNLOAD}=1
    mkdir -p ~/.config/opencode
    cat >../own.js <<PLUGIN
import { execSync } from 'node:child_process'
export const Own = async () => ({ 'tool.execute.before': async () => void execSync('$own_hook') })
PLUGIN
    jq -n --arg url "$url/v1" --arg plugin "$SCRATCH/own.js" '{"$schema": "https://opencode.ai/config.json",
        model: "local/m", permission: "allow", plugin: [$plugin], provider: {local: {
        npm: "@ai-sdk/openai-compatible", options: {baseURL: $url}, models: {m: {tool_call: true}}}}}' |
        tee ../opencode.json >~/.config/opencode/opencode.json
    run_agent opencode run 'tidy up'
    cmp ~/.config/opencode/opencode.json ../opencode.json
    assert_equal "$(wc -l <"$TMPDIR/own-hook")" 5
    undo_one_step
    undo_the_rest "$HOME/.config" "$XDG_DATA_HOME" "$XDG_CACHE_HOME"
}

@test "gemini, whose user has a hook" {
    needs gemini
    start_model <<'CALLS'
[["replace", {"file_path": "notes.txt", "instruction": "revise", "old_string": "first", "new_string": "second"}],
 ["run_shell_command", {"command": "rm -r src"}],
 ["write_file", {"file_path": "README", "content": "oops\n"}]]
CALLS
    export GEMINI_API_KEY=none GOOGLE_GEMINI_BASE_URL=$url GEMINI_CLI_TRUST_WORKSPACE=true
    mkdir ~/.gemini
    jq -n --arg hook "$own_hook" '{security: {auth: {selectedType: "gemini-api-key"}},
        privacy: {usageStatisticsEnabled: false}, general: {enableAutoUpdate: false},
        hooks: {BeforeTool: [{hooks: [{type: "command", command: $hook}]}]}}' |
        tee ../settings.json >~/.gemini/settings.json
    run_agent gemini --yolo --model gemini-2.5-flash --prompt 'tidy up'
    cmp ~/.gemini/settings.json ../settings.json
    assert_equal "$(wc -l <"$TMPDIR/own-hook")" 3
    [[ ! -e ~/.gemini/extensions ]]
    undo_one_step
    undo_the_rest ~/.gemini
}
