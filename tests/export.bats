# `export`, judged by what the real git makes of it.

load common
load commands

# import [OPTION...]: exports the tree into a new repository, and returns the status of that.
import() {
    local status=0
    rm -rf "$SCRATCH/copy"
    git init -q "$SCRATCH/copy"
    wayback export "$@" >"$SCRATCH/stream" || status=$?
    copy fast-import --quiet <"$SCRATCH/stream" && copy fsck --strict --no-progress 2>/dev/null || return 99
    return "$status"
}

copy() { git -C "$SCRATCH/copy" "$@"; }
subjects() { copy log --reverse --format=%s wayback; }
names_at() { copy ls-tree -r --name-only "$1" | paste -sd ' '; }

# assert_commit REVISION MANIFEST
assert_commit() {
    local out
    out=$(mktemp -d -p "$SCRATCH")
    GIT_INDEX_FILE=$out.index copy --work-tree="$out" checkout -q "$1" -- .
    assert_equal "$(manifest "$out")" "$2"
}

# shellcheck disable=SC2016 # the inner shell expands them
@test "each run is a commit, with modes, links and odd names" {
    mkdir src
    echo one >src/a
    noise 1 400000 >large
    trees=("$(manifest .)")
    moment
    as_run $'for name in "new\nline" \'"quoted"\' "back\\\\slash" "\xff\xfe" " space " -dash é; do
        echo "$name" >"src/$name"; done; ln -s "no\nwhere" link; : >empty'
    trees+=("$(manifest .)")
    as_run 'chmod +x src/a; echo more >>large; mv src lib'
    trees+=("$(manifest .)")
    as_run 'rm -r lib empty link; echo file >lib; mkdir empty; echo x >empty/x; echo y >link'
    trees+=("$(manifest .)")

    import
    assert_equal "$(copy rev-list --count wayback)" 4
    for back in 0 1 2 3; do
        assert_commit "wayback~$back" "${trees[3 - back]}"
    done
    assert_equal "$(copy log -1 --format=%B wayback~1)" \
        $'bash -ec \'chmod +x src/a; echo more >>large; mv src lib\'\n\nWayback: run 2'
}

@test "each step is a commit, and one that changed nothing is none" {
    as_run 'wayback step first; echo 1 >file; wayback step idle; wayback step second; echo 2 >file'
    wayback undo 1.3
    import
    assert_equal "$(subjects)" $'first\nsecond\nwayback undo 1.3'
    assert_equal "$(copy show wayback~1:file wayback:file)" $'2\n1'
}

@test "a later export carries the branch on" {
    as_run 'echo 1 >file'
    import
    as_run 'echo 2 >file'
    wayback export | copy fast-import --quiet
    assert_equal "$(copy rev-list --count wayback)" 2
}

@test "what can't be rebuilt is left out and named, and a change from outside is its own commit" {
    as_run 'echo 1 >lost; echo 1 >other'
    moment
    echo outside >lost
    moment
    as_run 'echo 2 >other'
    run -3 import
    assert_contains "$output" "lost is left out"
    assert_equal "$(names_at wayback~2)" other
    assert_contains "$(copy log -1 --format=%B wayback~2)" $'in part:\n  lost'
    assert_equal "$(copy log -1 --format=%s wayback~1)" "Changes without Wayback"
    assert_equal "$(copy show wayback~1:lost)" outside
}

@test "a directory that a run made does not hold what was later moved in from outside" {
    as_run 'echo 1 >first'
    echo old >"$SCRATCH/old"
    moment
    # The directory is born after the record of its making, as when the clock ticks between them.
    needs strace
    wayback run -- strace -f -o /dev/null -e inject=mkdir,mkdirat:delay_enter=20ms sh -c 'echo 2 >first; mkdir made'
    moment
    mv "$SCRATCH/old" made
    run -3 import
    assert_equal "$(names_at wayback~1)" first
}

@test "a tree that was kept gives the version that a change from outside destroyed" {
    echo one >file
    wayback keep
    echo two >file
    import
    assert_equal "$(copy show wayback~1:file wayback:file)" $'one\ntwo'
}

@test "what git ignores stays behind, also from before its rule, and so does .git" {
    git init -q
    mkdir -p "$HOME/.config/git" app
    echo '*.pem' >"$HOME/.config/git/ignore"
    echo local >>.git/info/exclude
    echo '*.key' >.gitignore
    moment
    as_run 'cd app; echo SECRET | tee .env a.pem a.key local; echo code >main.c; mkdir gone; cd gone
        echo SECRET >token; git init -q ../inner; echo text >../inner/file'
    as_run 'cd app; echo .env >.gitignore; echo token >gone/.gitignore'
    as_run 'rm -r app/gone'
    for top in . app; do
        import "$top"
        run ! grep -aE '^SECRET|versionfs|refs/heads/m' "$SCRATCH/stream"
    done
    assert_equal "$(names_at wayback)" ".gitignore inner/file main.c"
    import app --ignored
    assert_equal "$(names_at wayback)" ".env .gitignore a.key a.pem inner/file local main.c"
}

@test "what git can't hold is named, as is a private file" {
    as_run 'mkfifo pipe; mkdir .GIT; echo x >.GIT/config; echo x >private; chmod 600 private'
    run -0 import
    assert_contains "$output" "pipe is left out"
    assert_contains "$output" ".GIT is left out"
    assert_contains "$output" "1 file that only you could read"
    assert_equal "$(names_at wayback)" private
}

@test "a stream that is cut short is refused by git, and bad use by Wayback" {
    refuses 1 "no history" wayback export
    as_run 'echo 1 >file'
    refuses 1 "not a directory" wayback export file
    run -2 script -qec 'wayback export' /dev/null </dev/null
    assert_contains "$output" "git fast-import"
    import
    head -n -1 "$SCRATCH/stream" >"$SCRATCH/cut"
    run ! copy fast-import --quiet <"$SCRATCH/cut"
}
