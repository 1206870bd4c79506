# Undo, redo and revert leave a git repository working.

load common
load commands
load repositories

# walk_back_and_forth STEP...: each is a run.
walk_back_and_forth() {
    local step trees=("$(manifest "$SCRATCH/tree" --times)")
    for step; do
        as_run "$step" >/dev/null
        trees+=("$(manifest "$SCRATCH/tree" --times)")
    done
    for ((step = $# - 1; step >= 0; step--)); do
        wayback undo
        assert_equal "$(manifest "$SCRATCH/tree" --times)" "${trees[step]}"
    done
    for ((step = 1; step <= $#; step++)); do
        wayback redo
        assert_equal "$(manifest "$SCRATCH/tree" --times)" "${trees[step]}"
    done
}

@test "an untouched repository comes back exactly" {
    walk_back_and_forth 'git init -q; commit f one' 'git checkout -qb side; commit g two' \
        'git checkout -q main; commit h three' 'git rebase -q main side' 'echo x >f; git stash -q' \
        'git gc -q --prune=now' 'git branch -m side side/old' 'git stash pop -q' 'rm -rf .git'
}

@test "so do its work trees and submodules" {
    mkdir library project
    (cd library && make_repository)
    cd project
    make_repository
    walk_back_and_forth 'git worktree add -q ../linked' 'cd ../linked; commit f linked' \
        'git submodule -q add ../library; git commit -qm added' 'cd library; commit f inner' \
        'git worktree remove ../linked'
}

@test "a refreshed index is no change, with or without Wayback, in each format" {
    for way in 'sha1 2 env' 'sha256 4 env' 'sha1 4 shim'; do
        read -r hash version wrapper <<<"$way"
        mkdir "$SCRATCH/tree/$way" && cd "$SCRATCH/tree/$way"
        make_repository --object-format="$hash"
        git update-index --index-version "$version"
        before=$(manifest .)
        as_run 'commit f run'
        id=$(json .id wayback runs -n 1)
        if [[ $wrapper == shim ]]; then
            as_run 'touch -d 2001-01-01 g; git status --short'
        else
            refresh_index
        fi
        wayback undo "$id"
        assert_equal "$(manifest .)" "$before"
        refresh_index
        wayback redo
        assert_equal "$(git log -1 --format=%s)$(git status --short)" run
    done
}

@test "nor is it where the run only packed objects" {
    make_repository
    before=$(manifest .git/objects)
    as_run 'git gc -q'
    refresh_index
    wayback undo
    assert_equal "$(manifest .git/objects)" "$before"
}

@test "what was staged since is a change" {
    make_repository
    as_run 'commit f run'
    git rm -q --cached g
    before=$(refs_and_index)
    run -3 wayback undo
    assert_equal "$(refs_and_index)" "$before"
}

@test "objects stay for an index that took them up, though nothing else has changed" {
    mkdir ../other
    (cd ../other && git init -q && commit h theirs)
    make_repository
    for limit in 1 100; do
        as_run "git -c fetch.unpackLimit=$limit fetch -q ../other main:theirs"
        git read-tree theirs
        run -0 wayback undo
        assert_contains "$output" "objects stay"
        git fsck --no-dangling
        git reset -q && git gc -q --prune=now
    done
}

@test "after a later commit refs and index stay, or with --force go back together" {
    make_repository
    old=$(refs_and_index)
    as_run 'commit f run'
    commit h mine
    new=$(refs_and_index)
    run -3 wayback undo
    assert_equal "$(grep -c '\.git' <<<"$output")" 1
    assert_contains "$output" "its refs, index and objects stay"
    assert_equal "$(refs_and_index) $(<f)" "$new one"
    run -0 wayback undo --force
    assert_contains "$output" "its refs and index go back, and its objects stay"
    assert_equal "$(refs_and_index)" "$old"
    git fsck
    wayback redo
    assert_equal "$(refs_and_index)" "$new"
    assert_sound
}

@test "a later branch keeps the run's commit, and the run's own branch goes back" {
    make_repository
    as_run 'commit f run'
    git branch later
    refresh_index
    run -0 wayback undo
    assert_contains "$output" "its refs and index go back, and its objects stay"
    assert_equal "$(git log -1 --format=%s main) $(git show later:f)" "two run"
    assert_sound
}

@test "a ref does not go back to objects that have been pruned, even with --force" {
    make_repository
    git checkout -qb side && commit h side && git checkout -q main
    git reflog expire --expire=now --all
    as_run 'git branch -qD side'
    git prune
    run -3 wayback undo --force
    assert_contains "$output" "git can't find"
    assert_sound
}

@test "but it does to objects that the run itself pruned" {
    make_repository
    git checkout -qb side && commit h side && git checkout -q main
    as_run 'git branch -qD side; git reflog expire --expire=now --all; git prune'
    git tag -am later later
    wayback undo
    assert_equal "$(git show side:h)" side
    assert_sound
}

@test "a ref that has been packed since is not passed over in silence" {
    make_repository
    as_run 'git tag made'
    git gc -q
    run -3 wayback undo
    assert_contains "$output" "packed since"
}

@test "nor does a ref come back beneath one that has been packed" {
    make_repository
    git branch side/old
    as_run 'git branch -M side/old side'
    git pack-refs --all
    run -3 wayback undo --force
    assert_sound
}

@test "a repository or a work tree that the run made stays whole once it has been used" {
    as_run 'git init -q; commit f one'
    commit g mine
    run -3 wayback undo --force
    assert_sound
    as_run 'git worktree add -q ../linked'
    cd ../linked
    commit h mine
    run -3 wayback undo
    assert_sound
}

@test "a submodule that has moved on is held, and the repository around it is not" {
    mkdir ../library
    (cd ../library && make_repository)
    make_repository
    git submodule -q add ../library && git commit -qm added
    before=$(refs_and_index)
    as_run 'cd library; commit f run; cd ..; git commit -qam bumped'
    (cd library && commit h mine)
    run -3 wayback undo
    assert_equal "$(refs_and_index)" "$before"
    assert_sound
    cd library
    assert_sound
}

@test "a bare repository of any name keeps what a later push builds on" {
    git init -q --bare ../hub
    make_repository
    git push -q ../hub main
    commit f run
    as_run 'git push -q ../hub main'
    git checkout -qb side && commit h mine && git push -q ../hub side
    wayback undo
    assert_equal "$(git -C ../hub log -1 --format=%s main)" two
    git -C ../hub fsck
}

@test "to undo a part of a repository is to undo all of it, but for its settings" {
    make_repository
    before=$(refs_and_index)
    as_run 'commit f run; git config some.thing set'
    for part in objects index refs/heads; do
        wayback undo 1 ".git/$part"
        assert_equal "$(refs_and_index) $(<f) $(git config some.thing)" "$before run set"
        git fsck
        wayback redo
    done
}

@test "revert takes a repository back whole, and never its objects alone" {
    make_repository
    then=$(moment)
    before=$(manifest .)
    as_run 'commit f run'
    wayback revert .git/objects --at "$then"
    git fsck
    wayback revert . --at "$then"
    assert_equal "$(manifest .)" "$before"
    as_run 'commit f again'
    commit h mine
    run -3 wayback revert . --at "$then"
    assert_sound
}

@test "nor does it strand a work tree that lies elsewhere" {
    make_repository
    then=$(moment)
    as_run 'git worktree add -q ../linked'
    run -3 wayback revert . --at "$then"
    git -C ../linked status
    wayback revert . ../linked --at "$then"
    assert_equal "$(git worktree list | wc -l)" 1
}

@test "an undo that is killed at any rename or removal leaves the repository whole" {
    needs strace
    make_repository
    before=$(manifest .git)
    as_run 'commit f run'
    for call in renameat2:2 renameat2:2 unlinkat:2 unlinkat:2; do
        run -137 strace -o /dev/null -e "inject=${call%:*}:signal=KILL:when=${call#*:}" wayback undo
        git fsck
    done
    wayback undo
    assert_equal "$(manifest .git)" "$before"
    wayback redo
    assert_equal "$(git log -1 --format=%s)" run
    assert_sound
}
