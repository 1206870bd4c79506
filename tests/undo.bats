# runs, undo and redo.

load common
load commands

@test "runs lists time, directory, command and counts, newest first" {
    refuses 1 "no run has changed anything" wayback runs
    touch a b
    wayback run -- rm a b
    as_run 'touch temporary; rm temporary'
    wayback run -- touch 'c d'
    assert_equal "$(json '.command, .created, .deleted' wayback runs)" "touch 'c d' 1 0 rm a b 0 2"
    assert_equal "$(json .id wayback runs --all -n 2)" "3 2"
    [[ $(wayback runs | tail -n 1) =~ ^1\ +[0-9-]{10}\ [0-9:]{8}\ +2\ deleted\ +$PWD\ \$\ rm\ a\ b$ ]]
}

@test "runs ID gives the net effect" {
    echo a >edited
    echo b >removed
    echo c >moved
    as_run 'sed -i s/a/x/ edited; rm removed; mv moved there; echo >made; echo >t; rm t'
    assert_equal "$(wayback runs 1)" "modified  edited
created   made
deleted   removed
renamed   moved -> there"
    assert_equal "$(json 'select(.op == "renamed") | .old_path' wayback runs 1)" "$PWD/moved"
    refuses 1 "no run 7" wayback runs 7
    refuses 2 "not the number of a run" wayback runs latest
}

@test "undo walks back and redo forward" {
    echo 0 >f
    for n in 1 2 3; do as_run "echo $n >f"; done
    as_run 'cat f' >/dev/null
    for step in undo:2 undo:1 redo:2 undo:1 undo:0 redo:1 redo:2 redo:3; do
        wayback "${step%:*}"
        assert_equal "$step $(<f)" "$step ${step#*:}"
    done
    refuses 1 "nothing to redo" wayback redo
}

@test "with nothing left, undo says so" {
    refuses 1 "nothing to undo" wayback undo
    as_run 'touch f'
    wayback undo
    refuses 1 "nothing to undo" wayback undo
    refuses 1 "already undone" wayback undo 1
    assert_equal "$(json 'select(.id == 1) | .state' wayback runs)" undone
}

@test "an ID picks a run, and paths narrow it" {
    mkdir d e
    touch d/f e/f other
    as_run 'rm -r d e'
    as_run 'rm other'
    run -1 wayback undo 1 elsewhere
    assert_contains "$output" "run 1 did not change elsewhere"
    wayback undo 1 d
    assert_equal "$(echo ./*/f)" ./d/f
    wayback redo
    [[ ! -e d ]]
    wayback undo 1 d/f
    wayback undo 1 e
    [[ -e d/f && -e e/f && ! -e other ]]
    refuses 1 "already undone" wayback undo 1
}

@test "undo shows what it will do before it asks" {
    touch f
    as_run 'rm f'
    run -1 on_terminal n "NO_COLOR=1 wayback undo"
    [[ $output == *"rm f"*"restore  f"*"Undo? [y/N]"* && ! -e f ]]
    wayback undo --dry-run
    [[ ! -e f ]]
    on_terminal y "wayback undo"
    [[ -e f ]]
}

@test "a later change is a conflict, and --force overrides it but saves it" {
    for name in calm inside outside; do echo old >$name; done
    as_run 'echo run | tee calm inside outside'
    save_versions inside later
    echo later >outside
    run -3 wayback undo 1
    assert_contains "$output" "conflict: inside"
    assert_contains "$output" "conflict: outside"
    assert_equal "$(cat calm inside outside)" $'old\nlater\nlater'
    wayback undo 1 --force
    assert_equal "$(cat inside outside && wayback cat inside outside)" $'old\nold\nlater\nlater'
}

@test "someone else's file in a directory that the run made survives even --force" {
    as_run 'touch earlier'
    as_run 'mkdir d; touch d/ours'
    echo mine >d/theirs
    run -3 wayback undo
    run -3 wayback undo --force
    assert_equal "$(<d/theirs)" mine
    [[ ! -e d/ours ]]
    wayback undo
    [[ ! -e earlier ]]
}

@test "a run that is still going needs --force" {
    touch f
    mkfifo ../started ../finish
    as_run 'rm f; echo >../started; read -r <../finish' 3>&- &
    read -r <../started
    state=$(json .state wayback runs)
    run wayback undo
    refusal="$status $output"
    run wayback undo --force
    echo >../finish
    wait $!
    [[ $state == running && $refusal == 3*"still running"* && $status == 0 && -e f ]]
}

@test "an undo that is killed half-way is finished by the next" {
    needs strace
    as_run 'touch earlier'
    mkdir d e
    for n in {1..9}; do echo "$n" | tee "d/$n" >"e/$n"; done
    before=$(manifest . --times)
    as_run 'rm -r d e'
    run -137 strace -o /dev/null -e trace=mkdir,mkdirat -e inject=mkdir,mkdirat:signal=KILL:when=2 \
        wayback undo
    wayback undo
    assert_equal "$(manifest . --times)" "$before"
}

@test "undo reads no journal older than the run that it takes back" {
    needs strace
    for n in {1..12}; do shim touch "$n"; done
    strace -o ../calls -y -e trace=openat wayback undo
    (($(grep -oE 'runs/[0-9a-f]{16}' ../calls | sort -u | wc -l) == 2))
}

@test "a command line that only redirects undo is not the run to undo" {
    touch f
    as_run 'rm f'
    as_run 'wayback undo >report'
    [[ -e f && -s report ]]
}

@test "slow work shows progress, on a terminal only" {
    needs strace
    touch {1..5}
    as_run 'rm {1..5}'
    slowly='strace -o /dev/null -e trace=utimensat -e inject=utimensat:delay_enter=120ms wayback'
    [[ $(on_terminal "" "$slowly undo --yes") =~ Undoing:\ [0-9]+% ]]
    wayback redo
    [[ $($slowly undo 2>&1) != *%* && -e 5 ]]
}

@test "a run is undone whole though gc swapped its log half-way" {
    for n in {1..40}; do echo "$n" >"f$n"; done
    before=$(manifest .)
    cat >../halves <<'SCRIPT'
import os, subprocess
for n in range(1, 40):
    os.unlink(f"f{n}")
subprocess.run(["wayback", "gc"], check=True)
os.mkdir("../d")
os.rmdir("../d")
os.unlink("f40")
SCRIPT
    wayback run -- python3 ../halves
    wayback undo 1
    assert_equal "$(manifest .)" "$before"
}

@test "redo puts back what the undo took away: later work, and no more" {
    echo old | tee inside >outside
    mkdir d
    as_run 'echo run | tee inside outside calm >d/new'
    as_run 'echo later >inside; rm -r d'
    echo edited >outside
    before=$(manifest . --times)
    run -3 wayback undo 1
    wayback undo 1 --force
    wayback redo
    assert_equal "$(manifest . --times)" "$before"
    assert_equal "$(json 'select(.id == 1) | .state' wayback runs)" finished
    refuses 1 "nothing to redo" wayback redo
}

@test "redo takes back narrowed undos one by one, or all of a run that is named" {
    touch a b c
    as_run 'rm a b c'
    wayback undo 1 a
    wayback undo 1 b
    wayback redo
    [[ -e a && ! -e b ]]
    wayback undo 1 b
    wayback redo 1
    [[ ! -e a && ! -e b ]]
    refuses 1 "not undone" wayback redo 1
}
