# History is no more readable than its file, and no user's is trusted by another.

load common

ALICE=61001 BOB=61002

setup() {
    enter_scratch
    ((EUID == 0)) || skip "needs root, to act as two users"
    chmod 755 "$SCRATCH"
    mkdir ../bin "../$ALICE" "../$BOB"
    cp "$SHIM" "$BUILD/wayback" ../bin
    chown "$ALICE:$ALICE" . "../$ALICE"
    chown "$BOB:$BOB" "../$BOB"
}

# as USER COMMAND_LINE; `changing` is the same under the shim.
as() {
    HOME=$SCRATCH/$1 PATH=$SCRATCH/bin:/usr/bin:/bin \
        setpriv --reuid "$1" --regid "$1" --clear-groups bash -ec "$2"
}

changing() {
    as "$1" "LD_PRELOAD=$SCRATCH/bin/libwayback.so bash -ec '$2'"
}

@test "logs, parked files and tombstones are their owner's alone, whatever the umask" {
    as $ALICE 'mkdir d; echo secret | tee f d/g; yes secret | head -c 400000 >big'
    changing $ALICE 'umask 0; echo new >f; chmod 600 f; rm -r d big'
    assert_equal "$(grep -rl secret . | wc -l)" 3
    as $ALICE 'echo secret >public'
    run -2 as $BOB "grep -rsl secret '$SCRATCH'/{tree,$ALICE}"
    assert_equal "$output" "$PWD/public"
}

@test "in a shared directory each user's history goes to their own store" {
    chmod 1777 .
    as $ALICE 'echo one >f; chmod 666 f'
    changing $ALICE 'echo two >f'
    changing $BOB 'echo three >f'
    assert_equal "$(ls -A)" f
    assert_equal "$(as $ALICE 'wayback cat f@v1') $(as $BOB 'wayback cat f')" "one two"
}

@test "a log is not opened through a symbolic link" {
    as $ALICE 'echo one >f; echo precious >victim; ln -s victim "f.versionfs!version"'
    changing $ALICE 'echo two >f'
    assert_equal "$(<victim) $(as $ALICE 'wayback cat f')" "precious one"
}

@test "another user's log is neither believed nor written to" {
    as $ALICE 'echo planted >f'
    changing $ALICE 'echo one >f'
    chown "$BOB" 'f.versionfs!version'
    chmod 666 'f.versionfs!version'
    cp 'f.versionfs!version' ../foreign
    run -1 as $ALICE 'wayback cat f'
    changing $ALICE 'echo two >f'
    cmp 'f.versionfs!version' ../foreign
    assert_equal "$(as $ALICE 'wayback cat f')" one
}

@test "a revert does not write through a link that has taken a directory's place" {
    as $ALICE "mkdir d ../$ALICE/elsewhere; echo one >d/f"
    next_second
    changing $ALICE "rm -r d; ln -s ../$ALICE/elsewhere d"
    as $ALICE 'wayback revert .'
    assert_equal "$(<d/f) $(ls -A "../$ALICE/elsewhere")" "one "
}

@test "an owner gets back write-only files, and trees that were locked" {
    as $ALICE 'mkdir -p d/e; echo one | tee f d/e/g; chmod 200 f; chmod 555 d/e'
    before=$(manifest .)
    changing $ALICE 'echo two | tee f d/e/g; chmod 0 d'
    as $ALICE 'wayback undo'
    assert_equal "$(manifest .)" "$before"
}

@test "a tree that root gives away can be copied and removed by its new owner" {
    for mark in plain package.json; do
        shim_sh "mkdir -p app/tmp; touch app/$mark app/tmp/x; rm -r app/tmp; echo one >app/conf
            echo two >app/conf; chown -R $ALICE:$ALICE app; echo three >app/conf"
        assert_equal "$(wayback cat app/conf@-2 app/conf@-1 | xargs)" "one two"
        as $ALICE 'cp -a app copy && rm -r app copy'
    done
}

# pass_on MARK COMMAND: Alice works in app, and then root gives it to Bob by that command.
pass_on() {
    changing $ALICE "mkdir -p app/tmp; $1; echo secret >app/tmp/x; rm -r app/tmp
        echo secret >app/conf; echo two >app/conf"
    shim_sh "$2"
    as $ALICE 'wayback cat app/conf@-1 app/tmp/x@v1' | paste -s | grep -qx $'secret\tsecret'
    assert_equal "$(as $BOB "grep -rsl --exclude-dir=bin secret /var/tmp $SCRATCH || true")" ""
    as $BOB "tar cf $SCRATCH/$BOB/app.tar app; cp -a app $SCRATCH/$BOB; find app -mindepth 1 -delete"
    assert_equal "$(find "$SCRATCH/$BOB" -name '*versionfs*')" ""
    rmdir app
    as $ALICE 'wayback forget -r app'
    assert_equal "$(grep -rsl --exclude-dir={bin,runs} secret /var/tmp "$SCRATCH" || true)" ""
}

passes_on_all_kinds() {
    mount -t tmpfs none /var/tmp
    pass_on true "chown -R $BOB app"
    pass_on "touch app/package.json" "chown -R 0 app; chown -R $BOB app"
    pass_on "git init -q app" "chown -R $BOB app"
    pass_on "git init -q app" "find app -exec chown $BOB {} +"
    mount -t tmpfs -o "uid=$ALICE,mode=755" none "$PWD"
    cd "$PWD" || return
    pass_on "git init -q app" "chown -R $BOB app"
    [[ -d .versionfs\!store.$ALICE ]]
}

@test "a tree that root passes from one user to another leaves its history with the first" {
    needs git
    unshare -m true || skip "needs a mount namespace"
    unshare -m bash -ec "$(declare -f as changing shim_sh assert_equal pass_on passes_on_all_kinds)
        $(declare -p SCRATCH SHIM ALICE BOB); passes_on_all_kinds"
}

@test "what others make or move in a user's tree does not keep its owner from copying it" {
    as $ALICE 'mkdir -m 777 team'
    changing $BOB 'mkdir team/bobs; echo one >team/bobs/f; echo two >team/bobs/f'
    shim_sh 'mkdir build .hidden ../mine; echo one | tee {build,.hidden,../mine}/f
        echo two | tee {build,.hidden,../mine}/f; mv ../mine .'
    assert_equal "$(wayback cat {build,.hidden,mine}/f@v1 | xargs)" "one one one"
    assert_equal "$(as $BOB 'wayback cat team/bobs/f@v1')" one
    as $ALICE "cp -r . ../$ALICE/copy"
}

@test "a tree that root takes and gives back keeps its owner's history" {
    changing $ALICE 'mkdir app; echo one >app/f; echo two >app/f'
    shim_sh "chown root app; touch app/new; chown $ALICE app"
    assert_equal "$(as $ALICE 'wayback cat app/f@v1')" one
    as $ALICE 'cp -a app copy'
}

@test "status says when history has to leave its file system" {
    unshare -m true || skip "needs a mount namespace"
    mkdir ../disk
    run -0 unshare -m bash -ec "$(declare -f as); SCRATCH=$SCRATCH
        mount -t tmpfs -o mode=755 none ../disk; mkdir -m 777 ../disk/shared
        as $ALICE 'wayback status ../disk/shared'"
    assert_contains "$output" "on another file system, as a last resort"
}
