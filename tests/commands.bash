# For the suites that drive the CLI.

# Saves each argument after the first in turn, as the whole content of that file.
save_versions() {
    shim bash -ec 'file=$1; shift; for text; do echo "$text" >"$file"; done' - "$@"
}

# Runs a command line as one run.
as_run() {
    wayback run -- bash -ec "$1"
}

# refuses STATUS TEXT COMMAND...: it exits so, says that on stderr, and prints nothing else.
refuses() {
    local expected=$1 text=$2 actual=0
    shift 2
    "$@" >"$SCRATCH/stdout" 2>"$SCRATCH/stderr" || actual=$?
    assert_contains "$(<"$SCRATCH/stderr")" "$text" &&
        assert_equal "$actual" "$expected" && assert_equal "$(<"$SCRATCH/stdout")" ""
}

# on_terminal ANSWER COMMAND_LINE: runs it in a pty, with that line typed ahead.
on_terminal() {
    TERM=xterm SHELL=$BASH script -qec "$2" /dev/null <<<"$1"
}

# json FILTER COMMAND...: the filter's values over the command's rows, on one line.
json() {
    local filter=$1 rows
    shift
    rows=$("$@" --json) || return
    jq -r "$filter" <<<"$rows" | paste -sd ' '
}

# comes_back COMMAND...: it changes the tree, as one whole run, and all of that can be taken back.
comes_back() {
    local before
    before=$(manifest . --times)
    "$@"
    [[ $(manifest . --times) != "$before" ]]
    assert_equal "$(wayback runs --json | jq 'select(.incomplete)')" ""
    wayback undo --yes
    assert_equal "$(manifest . --times)" "$before"
}
