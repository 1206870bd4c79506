# Steps: parts of a run that can be listed, undone and redone by themselves.

load common
load commands
load open_run

three_steps() {
    echo one >a
    mkdir src
    echo code >src/main.c
    untouched=$(manifest .)
    moment >/dev/null
    wayback run "$@" -- bash -ec 'echo early >zero
        wayback step edit; echo two >a
        wayback step remove the sources; rm -r src
        wayback step idle
        wayback step "edit again"; echo three >>a; echo new >b'
}

states() {
    json .state wayback runs "$1" --steps
}

@test "steps are listed with what each changed, under the shim and the supervisor" {
    local number=0
    for option in '' --supervise; do
        mkdir "in$option" && cd "in$option"
        three_steps $option
        number=$((number + 1))
        assert_equal "$(json '"\(.step):\(.created)\(.modified)\(.deleted)"' wayback runs $number --steps)" \
            '0:100 1:010 2:002 3:000 4:110'
        assert_equal "$(json 'select(.step > 0) | .label' wayback runs $number --steps)" \
            'edit remove the sources idle edit again'
        assert_contains "$(wayback runs $number --steps)" "$number.2 "
        assert_equal "$(wayback runs $number.2)" $'deleted   src/\ndeleted   src/main.c'
        run -1 wayback runs $number.4 --diff
        assert_contains "$output" $' two\n+three'
    done
}

@test "a step is undone and redone alone, and undoing the run then takes back the rest" {
    three_steps
    wayback undo 1.2
    assert_equal "$(cat a src/main.c)" $'two\nthree\ncode'
    assert_equal "$(states 1)" 'finished finished undone finished finished'
    refuses 1 'step 1.2 is already undone' wayback undo 1.2
    wayback redo 1.2
    [[ ! -e src ]]
    wayback undo 1.2
    wayback undo 1.4
    local partly
    partly=$(manifest .)
    wayback undo 1
    assert_equal "$(manifest .)" "$untouched"
    wayback redo
    assert_equal "$(manifest .)" "$partly"
    assert_equal "$(states 1)" 'finished finished undone finished undone'
    wayback redo 1
    assert_equal "$(cat a b)" $'two\nthree\nnew'
    wayback undo 1.4
    [[ ! -e src && ! -e b ]]
}

@test "a later step is in the way of an earlier one, and a run is undone once each step is" {
    three_steps
    run -3 wayback undo 1.1
    assert_contains "$output" 'conflict: a is left alone'
    for step in 4 2 1 0; do
        wayback undo 1.$step
    done
    assert_equal "$(manifest .)" "$untouched"
    assert_equal "$(json 'select(.id == 1) | .state' wayback runs)" undone
    refuses 1 'nothing to undo' wayback undo
}

@test "undoing the last step does not clear the way past the one before it" {
    as_run 'for n in 1 2 3; do wayback step $n; echo $n >>a; done'
    wayback undo 1.3
    run -3 wayback undo 1.1
    assert_equal "$(<a)" $'1\n2'
}

@test "an undone step stands again if the undo of a later one brings its work back" {
    as_run 'wayback step make; mkdir d; echo one >d/a; wayback step other; echo two >b
        wayback step rename; mv d e'
    wayback undo 1.1
    wayback undo 1.2
    run -0 wayback undo 1.3
    assert_contains "$output" "step 1.1, which is no longer undone"
    assert_equal "$(states 1)" 'finished undone undone'
    wayback undo
    [[ ! -e d && ! -e e && ! -e b ]]
}

@test "steps are undone while the run waits, and it can go on" {
    mkdir src
    echo code >src/main.c
    echo one >a
    untouched=$(manifest .)
    moment >/dev/null
    open_run
    order 'wayback step first; echo two >a'
    order 'wayback step second; echo three >a; rm -r src'
    run -3 wayback undo
    assert_contains "$output" "'wayback runs 1 --steps'"
    assert_contains "$output" "'wayback undo 1.2' takes back the newest that changed something: second"
    run -3 wayback undo 1.1
    assert_contains "$output" "'wayback undo --since 1.1'"
    wayback undo 1.2
    assert_equal "$(cat a src/main.c)" $'two\ncode'
    assert_equal "$(states 1)" 'finished undone'
    order 'echo more >a'
    assert_equal "$(states 1)" 'finished running'
    wayback undo 1.2
    assert_equal "$(cat a src/main.c)" $'two\ncode'
    order 'wayback step third; echo four >a; echo edited >src/main.c; echo new >src/new.c'
    end_run
    wayback undo 1
    assert_equal "$(manifest .)" "$untouched"
}

@test "a process that lives through several steps is split too" {
    as_run 'exec 5>log; for n in 1 2 3; do wayback step $n; echo $n >&5; done'
    wayback undo 1.3
    assert_equal "$(<log)" $'1\n2'
}

@test "--since takes back a step and all after it in one go, which one redo reverses" {
    three_steps
    as_run 'echo later >>a; echo later >c'
    as_run 'echo regretted >a'
    wayback undo
    local full
    full=$(manifest .)
    run -0 on_terminal y 'wayback undo --since 1.2'
    assert_contains "$output" 'Undo steps 1.2 to 1.4: remove the sources'
    assert_contains "$output" 'and run 2: '
    assert_equal "$(grep -c 'Undo?' <<<"$output")" 1
    assert_equal "$(cat a zero src/main.c)" $'two\nearly\ncode'
    [[ ! -e b && ! -e c ]]
    assert_equal "$(states 1) $(states 2)" 'finished finished undone undone undone undone'
    refuses 1 'already undone' wayback undo --since 1.2
    wayback redo
    assert_equal "$(manifest .)" "$full"
    assert_equal "$(states 2) $(states 3)" 'finished undone'
    wayback undo --since 1
    assert_equal "$(manifest .)" "$untouched"
}

@test "--since leaves earlier runs, and later undos of them, alone" {
    as_run 'echo 1 >first'
    as_run 'echo 2 >second'
    as_run 'echo 3 >third'
    as_run 'echo 4 >>third'
    wayback undo 1
    wayback undo --since 3
    assert_equal "$(manifest . | grep -c '^\./')" 1
    assert_equal "$(<second)" 2
}

@test "a file with the name of a step wins, and a step that is not there is named" {
    as_run 'wayback step one; echo x >other; wayback step two; echo y >1.1'
    refuses 1 'there is no step 1.3: the last is 1.2' wayback undo 1.3
    refuses 2 'not the number of a run' wayback undo --since 1.x
    refuses 2 '--steps needs' wayback runs --steps
    wayback undo 1.1
    [[ -e other && ! -e 1.1 ]]
    wayback undo r1.1
    [[ ! -e other ]]
    as_run 'echo z >other'
    wayback undo last
    [[ ! -e other ]]
}

# label_of INPUT: the label that a hook takes from it.
label_of() {
    wayback run -- wayback step <<<"$1"
    json .label wayback runs "$(json .id wayback runs --all --limit 1).1" --steps
}

@test "a hook's label is the prompt, the command or the file" {
    assert_equal "$(label_of '{"x":{"prompt":"no"},"prompt":"say \"h\u00e9\" \ud83d\ude00"}')" 'say "hé" 😀'
    assert_equal "$(label_of '{"tool_name":"Bash","tool_input":{"description":"d","command":"rm -r src"}}')" 'rm -r src'
    assert_equal "$(label_of '{"tool_input":{"command":["bash","-lc","ls"],"n":[1]}}')" 'bash -lc ls'
    assert_equal "$(label_of '{"cwd":"/p","tool_name":"Write","tool_input":{"content":"\"command\":","file_path":"/p/a"}}')" 'Write a'
    assert_equal "$(label_of '{"tool_name":"apply_patch","tool_input":{"command":"*** Begin Patch\n*** Update File: a\n+x\n*** Add File: b\n"}}')" 'apply_patch a b'
    assert_equal "$(label_of '{"prompt":"cut sho')" 'cut sho '
    assert_equal "$(label_of 'no JSON')" ''
}

@test "a hook is silent and succeeds whatever its input, and takes nothing that comes later" {
    cat >../hooks <<'SCRIPT'
set -eo pipefail
wayback step <&-
wayback step </dev/null
wayback step <.
wayback step </dev/zero
wayback step --no-such-option -x
wayback step "$(printf 'é%.0s' {1..3000})"
workload noise 1 3000000 | wayback step
echo '{]]}}"\u{{[[' | wayback step
{ echo '{"prompt":"left open"}' && sleep 0.1; } | wayback step
{ sleep 0.1 && echo mine; } | { wayback step && sleep 0.2 && read -r line && [[ $line == mine ]]; }
SCRIPT
    for wrapper in env 'wayback run --'; do
        # shellcheck disable=SC2086 # It is several words.
        run -0 $wrapper bash ../hooks
        assert_equal "$output" ''
    done
    assert_equal "$(json .steps wayback runs --all)" 10
    assert_equal "$(json '.label | [length, .[-4:]] | join(" ")' wayback runs 1.6 --steps)" '257 é...'
}

@test "a label that comes late, or after megabytes, is still found" {
    cat >../hooks <<'SCRIPT'
await() { for _ in {1..200}; do wayback runs 1 --steps | grep -q "$1" && return; sleep 0.02; done; false; }
set -e
{ sleep 0.05 && echo '{"prompt":"slow"}'; } | wayback step
await slow
printf '{"tool_name":"Write","tool_input":{"content":"%9000000s","file_path":"large"}}' | wayback step
await 'Write large'
SCRIPT
    wayback run -- bash ../hooks
}

@test "an edit that the user made while the run was open is a conflict" {
    echo one | tee after between mine >/dev/null
    git init -q .
    git add .
    moment >/dev/null
    open_run
    order 'wayback step first; echo two | tee after between mine >/dev/null; git add mine'
    moment >/dev/null
    echo user | tee after between >/dev/null
    touch mine
    git status >/dev/null
    moment >/dev/null
    order 'wayback step second; echo three >>between; git add between'
    end_run
    run -3 wayback undo 1
    assert_equal "$(grep -c conflict: <<<"$output")" 2
    assert_equal "$(cat after between mine)" $'user\nuser\nthree\none'
    assert_equal "$(git show :mine)" one
    wayback undo 1 --force
    assert_equal "$(cat after between)" $'one\none'
}

@test "forget erases the labels of the run's steps, and spares the other steps" {
    mkdir other
    as_run 'wayback step echo hunter2; echo hunter2 >secret; wayback step two; echo x >other/file'
    wayback forget secret
    run -1 grep -r hunter2 "$HOME"
    assert_contains "$(wayback runs 1 --steps)" 'echo ...'
    run -3 wayback undo 1.1
    wayback undo 1.2
    [[ ! -e other/file ]]
}

@test "steps work in a sandbox, beside raw calls, and in a line of a wrapped shell" {
    needs bwrap
    bwrap --ro-bind / / true || skip "needs user namespaces"
    wayback run -- bwrap --ro-bind / / --bind "$PWD" "$PWD" --unshare-pid \
        sh -c 'echo 0 >a; wayback step inside; echo 1 >>a'
    wayback undo 1.1
    assert_equal "$(<a)" 0
    on_terminal $'echo 1 >b; wayback step line; echo 2 >>b\nexit' 'wayback shell bash'
    wayback undo 3.1
    assert_equal "$(<b)" 1
}

@test "an attribute that was set while its file had another name is taken back" {
    needs setfattr
    mkdir directory
    setfattr -n user.note -v old directory || skip "needs extended attributes"
    moment >/dev/null
    as_run 'wayback step one; mv directory away; setfattr -n user.note -v new away; wayback step two; mv away directory'
    wayback undo 1
    assert_equal "$(getfattr --only-values -n user.note directory)" old
}

@test "a process that makes raw calls is split too" {
    needs cc
    cc -shared -fPIC -I"$ROOT" -include tests/programs/raw_call.h -o ../raw.so -x c - <<'C'
int system(const char *);
int act(void) { return RAW(unlink, "a") || system("wayback step second") || RAW(unlink, "b"); }
C
    echo old | tee a b >/dev/null
    moment >/dev/null
    wayback run -- plugin_host plain "$SCRATCH/raw.so"
    wayback undo 1.1
    [[ ! -e a && $(<b) == old ]]
}

@test "steps hold nothing back from retention, and one that is kept can still be undone" {
    echo 0 >a
    moment >/dev/null
    as_run 'wayback step old; echo 1 >a; wayback step new; echo 2 >a'
    wayback gc --max-versions 1 --yes
    run -3 wayback undo 1.1
    wayback undo 1.2
    assert_equal "$(<a)" 1
}

@test "a directory that a step's undo had to make anew stays when the rest is undone" {
    mkdir -p outer/inner
    echo old >outer/inner/f
    as_run 'wayback step one; echo new >made; wayback step two; rm outer/inner/f'
    as_run 'rm -r outer'
    wayback undo --yes 1.2
    wayback undo --yes 1
    assert_equal "$(cat outer/inner/f; shim ls)" $'old\nouter'
}

@test "a step whose work has come back is undone a second time" {
    as_run 'wayback step make; echo one >f; wayback step move; mv f g; wayback step write; echo two >g'
    run -3 wayback undo --yes 1.2 g
    wayback undo --yes 1.3
    echo one >f
    wayback undo --yes 1.1
    wayback undo --yes 1.2
    assert_equal "$(shim ls)" f
    wayback undo --yes 1.1
    assert_equal "$(shim ls)" ""
}

@test "a step that was undone while it was open is redone, and undone again, after the next" {
    open_run
    order 'wayback step make; echo one >f'
    wayback undo --yes 1.1
    order 'wayback step other; echo two >g'
    wayback redo --yes 1.1
    wayback undo --yes 1.1
    end_run
    assert_equal "$(shim ls)" g
}
