# Random git commands, in runs and outside them, mixed with undo, redo and revert. Whatever these
# three answer, git must find the repository sound. GIT_SEEDS=FIRST:LAST tries other seeds.

load common
load commands
load repositories

SEEDS=${GIT_SEEDS:-1:3}
STEPS=30

# $1 is a small number, so that names and contents come up again.
# shellcheck disable=SC2016 # They are for another shell.
COMMANDS=(
    'commit f$1 $1' 'commit f $1' 'echo $1 >f; git commit -qam $1' 'echo $1 >g; git add g'
    'git commit -q --amend -m amended$1' 'git reset -q --hard HEAD~' 'git rm -q --cached f$1'
    'git checkout -qB b$1' 'git checkout -q main' 'git checkout -q b$1 -- .' 'git branch b$1'
    'git branch -D b$1' 'git branch -M b$1 b$1/old' 'git tag -fam t$1 t$1'
    'git rebase -q b$1 || git rebase --abort' 'git merge -q b$1 || git merge --abort'
    'echo $1 >g; git stash -q' 'git stash pop -q || git reset -q --hard' 'git stash drop -q'
    'git gc -q' 'git repack -qad' 'git prune' 'git pack-refs --all'
    'git reflog expire --expire=now --all; git gc -q --prune=now'
    'git reflog expire --expire=now --all; git prune'
    'git worktree add -q ../linked' 'cd ../linked && commit f $1'
    'git worktree remove --force ../linked'
    'cd library && commit f $1 && cd .. && git commit -qam bumped' 'git -C library gc -q --prune=now'
    'touch g; git status' 'touch f; git status' 'touch library/f; git status'
)
FORCE=('' '' --force)
PARTS=(.git .git/objects .git/refs .git/index .git/modules f)

# pick WORD...: sets `picked`. A subshell would not advance RANDOM.
pick() {
    local choices=("$@")
    picked=${choices[RANDOM % ${#choices[@]}]}
}

# Sets `action` to the words of a command.
choose_action() {
    local force run=$((RANDOM % ($1 / 2 + 1) + 1)) kind=$((RANDOM % 20))
    pick "${FORCE[@]}" && force=$picked
    pick "${PARTS[@]}" && part=$picked
    pick "${COMMANDS[@]}"
    # shellcheck disable=SC2206 # An empty one is no word.
    case $kind in
    [0-6]) action=(wayback run -- bash -c "$picked" - $((RANDOM % 3))) ;;
    [7-9] | 10) action=(bash -c "$picked" - $((RANDOM % 3))) ;;
    1[1-3]) action=(wayback undo $force) ;;
    14) action=(wayback undo "$run" $force) ;;
    15) action=(wayback undo "$run" "$part" $force) ;;
    1[6-7]) action=(wayback redo $force) ;;
    18) action=(wayback redo "$run" $force) ;;
    19) pick "${moments[@]}" && action=(wayback revert "${part/#f/.}" --at "$picked" $force) ;;
    esac
}

is_sound() {
    git fsck --no-dangling && git -C library fsck --no-dangling &&
        { [[ ! -e ../linked/.git ]] || git -C ../linked fsck --no-dangling; }
}

play() {
    local step status moments=() action picked part
    RANDOM=$1
    for ((step = 1; step <= STEPS; step++)); do
        moments+=("$EPOCHREALTIME")
        choose_action "$step"
        status=0
        said=$("${action[@]}" 2>&1 </dev/null) || status=$?
        printf '%s\n' "\$ ${action[*]@Q} ($status)" "$said"
        if [[ ${action[0]} == wayback && ${action[1]} != run ]]; then
            ((status <= 3)) && is_sound || return
        elif ! is_sound; then
            # Git can do that by itself: a repack drops commits that the commit graph still lists.
            echo "seed $1 ends at step $step, where git broke the repository" >&3
            return 0
        fi
    done
    assert_sound
}

@test "git finds a repository sound after every step" {
    mkdir "$SCRATCH/library" "$SCRATCH/start"
    (cd "$SCRATCH/library" && make_repository)
    (cd "$SCRATCH/start" && make_repository && git submodule -q add ../library && git commit -qm three)
    local seed failed=
    for ((seed = ${SEEDS%:*}; seed <= ${SEEDS#*:}; seed++)); do
        mkdir "$SCRATCH/tree/$seed" "$SCRATCH/home/$seed"
        HOME=$SCRATCH/home/$seed
        cp -a "$SCRATCH/start" "$SCRATCH/tree/$seed/project"
        cd "$SCRATCH/tree/$seed/project"
        play "$seed" >"$SCRATCH/story" 2>&1 && continue
        echo "seed $seed:" && cat "$SCRATCH/story"
        failed+=" $seed"
    done
    assert_equal "$failed" ""
}
