# `keep` and `run --keep`. Whatever is not run under the shim here is a change from outside.

load common
load commands
load storage

# Keeps the tree, and sets `kept` to the moment that it prints.
keep() {
    local printed
    printed=$(wayback keep)
    kept=${printed##* }
}

make_tree() {
    mkdir -p src/deep empty
    echo one >src/a
    echo two >src/deep/b
    echo odd >$'src/new\nline \xff'
    noise 1 600000 >large
    : >nothing
    ln -s src/a link
    ln src/a twin
    mkfifo pipe
    chmod 750 src/deep
    chmod 755 src/deep/b
}

wreck_tree() {
    echo changed >src/a
    printf x | dd of=large bs=1 seek=300000 conv=notrunc status=none
    rm -r src/deep empty pipe
    echo file >empty
    ln -sfn large link
    echo replaced >new && mv new $'src/new\nline \xff'
    chmod 600 nothing
    mkdir -p added/inner && echo added >added/inner/file
}

kept_space() {
    find "$HOME/.local/state/wayback/store" -type f -printf '%s\n' | awk '{ sum += $1 } END { print sum }'
}

# with_unseen OUTSIDE INSIDE: `run --keep` of the second line, during which the first runs outside.
# shellcheck disable=SC2016 # the inner shell expands them
with_unseen() {
    mkfifo "$SCRATCH"/{go,done}
    (read -r <"$SCRATCH/go" && sleep 0.02 && bash -ec "$1" && sleep 0.02; echo >"$SCRATCH/done") 3>&- &
    wayback run --keep -- bash -ec 'eval "$1"; echo >"$0/go"; read -r <"$0/done"' "$SCRATCH" "$2"
    rm "$SCRATCH"/{go,done}
}

@test "a kept tree comes back, whatever changed it" {
    make_tree
    before=$(manifest . --times)
    keep
    [[ -z $(find . -name '*versionfs*') ]]
    wreck_tree

    assert_tree_at "$kept" "$before"
    assert_equal "$(wayback cat src/a src/deep/b)" $'one\ntwo'
    assert_contains "$(wayback diff . --at "$kept" || :)" $'-one\n+changed'
    assert_equal "$(json .name wayback ls --at "$kept")" "empty large link nothing pipe src twin"
    assert_equal "$(json .op wayback log large)" "outside initial"
    wayback revert . --keep-times
    assert_equal "$(manifest . --times)" "$before"
    [[ twin -ef src/a ]]
    wayback undo
    assert_equal "$(cat added/inner/file src/a)" $'added\nchanged'
}

@test "it outlasts the removal of the tree, and of its repository" {
    git init -q
    make_tree
    git add src && git -c user.name=a -c user.email=a@b commit -qm first
    before=$(manifest .)
    keep
    rm -rf .git
    wayback revert .git
    git fsck --strict
    cd .. && rm -r tree
    wayback revert tree --at "$kept"
    assert_equal "$(manifest tree)" "$before"
}

@test "a directory that was moved from outside comes back, even after a look at its new name" {
    make_tree
    before=$(manifest .)
    keep
    mv src lib
    run wayback log lib/a
    wayback revert . --at "$kept"
    assert_equal "$(manifest .)" "$before"
}

@test "a directory that went from outside is not confused with what a run then moves to its name" {
    mkdir empty full other
    touch full/inner other/stranger file
    before=$(manifest . --times)
    keep
    rm -r empty full
    touch full
    moment
    as_run 'mv other empty; mv file full'
    assert_tree_at "$kept" "$before"
}

@test "a later moment is refused, since the file may have changed twice" {
    echo one >file
    keep
    echo two >file
    between=$(moment)
    echo six >file
    refuses 3 "the last keep before that is --at $kept" wayback cat file --at "$between"
    keep
    refuses 3 "changed without Wayback" wayback cat file --at "$between"
}

@test "a snapshot on either side of a keep names it, but not what changed between them" {
    make_tree
    before=$(manifest . --times)
    wayback snapshot earlier
    keep
    (cd src && wayback snapshot later)
    echo secret-change >src/deep/b
    wayback snapshot changed
    run ! grep -rq secret-change "$HOME"
    wreck_tree
    assert_tree_at earlier "$before"
    assert_tree_at later "$before"
    assert_equal "$(wayback cat src/a@changed)" one
    refuses 3 "passed over it" wayback cat src/deep/b@changed
}

@test "a second keep stores only what is new, and its moment holds for all" {
    make_tree
    keep
    first=$kept first_tree=$(manifest . --times)
    space=$(kept_space)
    assert_contains "$(wayback keep)" "none new"
    rm -r "$HOME/.local/state/wayback/cache"
    keep
    (($(kept_space) - space < 400))
    echo more >>src/deep/b
    rm nothing
    assert_contains "$(wayback keep)" "1 new"
    keep
    second_tree=$(manifest . --times)
    rm -r ./*
    assert_tree_at "$first" "$first_tree"
    assert_tree_at "$kept" "$second_tree"
}

@test "a kept version is found behind recorded changes that lead to one from outside" {
    noise 1 600000 | tee "$SCRATCH/large" >large
    echo one >small
    keep
    as_run 'echo more >>large; chmod +x small'
    moment
    noise 2 700000 >large
    echo two >small
    assert_prints_file "$SCRATCH/large" wayback cat large@v1
    assert_equal "$(wayback cat small)" one
    refuses 3 "changed without Wayback" wayback cat large@v2
}

@test "what is excluded or can be built again is passed over, and never taken for absent" {
    mkdir -p node_modules/x env/lib
    echo secret-module >node_modules/x/index.js
    echo secret-library | tee env/pyvenv.cfg >env/lib/x
    echo secret-token >secret-name
    echo 'secret-n*' >.waybackignore
    assert_contains "$(wayback keep)" "passed over what can be built again"
    keep
    run ! grep -rqE 'secret-(module|library|token|name)' "$HOME"
    rm -r node_modules
    : >.waybackignore
    run -3 wayback revert . --at "$kept"
    assert_contains "$output" "node_modules"
    [[ -e secret-name && -e env/lib/x ]]
}

@test "above the limit, the largest files are left out and named; a terminal is asked" {
    noise 1 300000 >large
    echo small >small
    run -3 wayback keep --max-size 100K
    assert_contains "$output" "left out large: 293 KiB"
    kept=${output##* }
    rm small large
    assert_equal "$(wayback cat small)" small
    refuses 3 "passed over it" wayback cat large --at "$kept"
    refuses 2 "--max-size takes" wayback keep --max-size much

    fallocate -l 1100M huge || skip "needs fallocate"
    run -3 on_terminal n 'wayback keep'
    assert_contains "$output" "Keep more than"
    assert_contains "$output" "left out huge"
}

@test "bad operands are refused, and a dry run stores nothing" {
    echo one >file
    refuses 1 "Not a directory" wayback keep file
    refuses 1 "No such file" wayback keep missing
    refuses 1 "can't keep all of /" wayback keep /
    assert_contains "$(wayback keep --dry-run)" "Would keep 1 file"
    assert_equal "$(find "$SCRATCH" -name '*versionfs*')" ""
}

@test "it is private, and packs and checks like any history" {
    make_tree
    mkdir wide && (cd wide && seq -f '%0240.0f' 1200 | xargs touch)
    before=$(manifest . --times)
    umask 0
    keep
    umask 022
    assert_equal "$(find "$HOME/.local/state/wayback" -perm /077)" ""
    wayback check
    wayback gc
    wayback check
    assert_contains "$(wayback keep)" "none new"
    wreck_tree
    rm -r wide
    assert_tree_at "$kept" "$before"
}

@test "damage to an image is found, and gives no bytes" {
    noise 1 600000 >large
    keep
    flip_byte "$(find "$HOME" -name '*versionfs!data*')" 1000
    rm large
    run -3 wayback check
    refuses 3 damaged wayback cat large
}

@test "retention spares the old images that a newer keep needs, and takes the others" {
    echo stays >stays
    echo one >changes
    keep
    first=$kept
    echo two >changes
    keep
    wayback snapshot cut
    keep
    wayback gc --max-age 0.001s
    rm stays changes
    assert_equal "$(wayback cat stays changes --at "$kept")" $'stays\ntwo'
    run -3 wayback cat changes --at "$first"
}

@test "what gc or forget has taken is stored again by the next keep" {
    echo secret-one >secret
    echo other >other
    keep
    wayback forget --yes secret
    run ! grep -rq secret-one "$HOME"
    mv secret "$SCRATCH"
    run -3 wayback extract . "$SCRATCH/out" --at "$kept"
    assert_contains "$output" secret
    keep
    run wayback gc --free 1G --yes
    assert_contains "$(wayback keep)" "1 new"
    rm other
    assert_equal "$(wayback cat other)" other
}

@test "run --keep lists what changed unseen; undo leaves that, and its hint takes it back" {
    make_tree
    echo mine >mine
    before=$(manifest .)
    run -0 with_unseen 'echo x >large; rm -r src/deep; touch "new file"; chmod 700 src
        mkdir node_modules' 'echo y >mine; echo z >twin; mkdir made; touch made/file'
    assert_equal "$(grep '^    ' <<<"$output" | tr -s ' \n' ' ')" " large new file src src/deep "

    run -0 wayback undo
    assert_equal "$(cat mine twin large)" $'mine\none\nx'
    eval "$(sed -n 's/.*to take them back: //p' <<<"$output")"
    rmdir node_modules
    assert_equal "$(manifest .)" "$before"
}

@test "a refresh of git's index is not listed as unseen, but staging is" {
    git init -q .
    echo one >file
    git add file
    run -0 with_unseen 'cp .git/index ../index; mv ../index .git/index' true
    assert_equal "$output" ""
    echo two >file
    run -0 with_unseen 'git add file' true
    assert_contains "$output" "    .git/index"
}

@test "a run that changed nothing itself is listed for what changed unseen" {
    echo one >file
    run -0 wayback run --keep -- true
    assert_equal "$output" ""
    with_unseen 'echo two >file' true
    assert_equal "$(json .id wayback runs)" 1
    run wayback undo
    assert_contains "$output" "to take them back"
    assert_equal "$(wayback cat file --at r1)" one
}

@test "if the tree itself went unseen, the hint works from elsewhere" {
    echo one >file
    run -0 with_unseen "rm -r $PWD" true
    cd "$HOME"
    eval "$(sed -n 's/.*to take them back: //p' <<<"$output")"
    assert_equal "$(<"$SCRATCH/tree/file")" one
}

@test "run --keep passes the status on, and starts nothing if it can't keep" {
    run -7 wayback run --keep -- sh -c 'exit 7'
    wayback exclude .
    refuses 1 "was not started" wayback run --keep -- touch started
    [[ ! -e started ]]
}
