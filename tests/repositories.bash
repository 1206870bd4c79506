# For the suites that use real git.

setup() {
    needs git
    enter_scratch
    export GIT_CONFIG_NOSYSTEM=1 GIT_EDITOR=true
    export GIT_CONFIG_GLOBAL=$SCRATCH/gitconfig
    printf '%s\n' '[user]' 'name = Test' 'email = test@example.invalid' '[init]' 'defaultBranch = main' \
        "templateDir = $SCRATCH/template" '[protocol "file"]' 'allow = always' '[gc]' 'auto = 0' \
        '[core]' 'fsync = none' '[maintenance]' 'auto = false' >"$GIT_CONFIG_GLOBAL"
    mkdir "$SCRATCH/template"
}

# commit FILE TEXT
commit() {
    echo "$2" >"$1" && git add "$1" && git commit -qm "$2"
}
export -f commit

make_repository() {
    git init -q "$@"
    commit f one
    commit g two
    next_second
}

# As a prompt or an editor does. New times on a file make sure that the index is written.
refresh_index() {
    local before
    next_second
    before=$(stat -c '%i %z' "$(git rev-parse --git-path index)")
    touch -d "@$((1000000000 + RANDOM))" g
    git status --short >/dev/null
    [[ $(stat -c '%i %z' "$(git rev-parse --git-path index)") != "$before" ]]
}

# It passes fsck, and a commit can be made.
assert_sound() {
    git fsck --no-dangling --no-progress &&
        git commit -q --allow-empty -m probe &&
        git log --all >/dev/null && git gc -q
}

refs_and_index() {
    git symbolic-ref -q HEAD
    git for-each-ref
    git ls-files --stage
}
