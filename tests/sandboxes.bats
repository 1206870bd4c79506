# Programs in sandboxes and containers: they behave as without Wayback, and are recorded whole.

load common
load commands
load scenarios

setup() {
    enter_scratch
    AS_USER=()
}

small_project() {
    mkdir src
    echo precious >src/main.c
    echo notes >notes
    echo old >top
    seq 100000 >big
}

# From here on, `as_user` is an ordinary user, who owns the scratch folder and a copy of the build.
become_user() {
    ((EUID == 0)) || return 0
    mkdir "$SCRATCH/bin"
    cp "$BUILD"/{wayback,libwayback.so} "$BUILD"/tests/{jail,self_sandboxing,static_calls} "$SCRATCH/bin"
    PATH=$SCRATCH/bin:$PATH
    chown -R 54321:54321 "$SCRATCH"
    AS_USER=(setpriv --reuid 54321 --regid 54321 --clear-groups)
    wayback() { as_user "$SCRATCH/bin/wayback" "$@"; }
}

as_user() { "${AS_USER[@]}" "$@"; }

needs_bwrap() {
    needs bwrap
    as_user bwrap --ro-bind / / --unshare-pid --proc /proc true || skip "needs user namespaces"
}

EDITS='echo oops >notes; echo x 1<>big; cp big copy; chmod 600 big; rm -r src; mv top moved; mkdir d'

# in_bwrap OPTION...: makes the edits in a sandbox with a read-only root, and /tmp of its own.
in_bwrap() {
    wayback run -- bwrap --ro-bind / / --dev /dev --tmpfs /tmp --unshare-pid --proc /proc "$@" \
        sh -ec "$EDITS; echo x >/tmp/fleeting; echo y >/dev/null"
}

@test "a program that locks itself in acts as without the shim, and its changes are saved" {
    check_scenarios self_sandboxing
    assert_equal "$(wayback runs --json | jq 'select(.incomplete or .state != "finished")')" ""
}

@test "each such run can be undone by an ordinary user" {
    make_fixtures
    become_user
    for scenario in $(self_sandboxing); do
        # There the stores through a mapping move the mtime only after its seal.
        [[ ${TEST_FILE_SYSTEM-}:$scenario != fuse:mapping_from_before ]] || continue
        as_user cp -a ../fixture "../$scenario" && cd "../$scenario"
        as_user self_sandboxing "$scenario" || continue
        cd .. && rm -r "$scenario" && as_user cp -a fixture "$scenario" && cd "$scenario"
        comes_back wayback run -- self_sandboxing "$scenario"
    done
}

@test "a child that may write only in the project is recorded in the run's journal" {
    small_project
    jail landlock true || skip "needs Landlock"
    comes_back as_run "echo first >top; jail landlock sh -ec '$EDITS; ! touch ../outside'"
    [[ ! -e ../outside ]]
}

@test "programs beneath a filter that forbids the shim's calls still run" {
    small_project
    comes_back wayback run -- jail no_statx sh -c 'echo new >top; /bin/rm notes'
    comes_back wayback run --supervise -- jail no_statx env LD_PRELOAD="$SHIM" /bin/rm notes
}

@test "bubblewrap, as whoever runs the tests" {
    small_project
    needs_bwrap
    comes_back in_bwrap --bind "$PWD" "$PWD" --chdir "$PWD"
    assert_equal "$(json 'select(.path) | .path' wayback runs 1 | tr ' ' '\n' | grep -v "^$PWD/")" ""
}

@test "bubblewrap, as an ordinary user, with the project at another path" {
    small_project
    become_user
    needs_bwrap
    comes_back in_bwrap --bind "$PWD" '/tmp/a b' --chdir '/tmp/a b'
}

@test "bubblewrap beneath a supervisor" {
    small_project
    needs_bwrap
    comes_back wayback run --supervise -- bwrap --ro-bind / / --bind "$PWD" /mnt sh -c \
        'echo new >/mnt/top; ln -s /mnt/notes /mnt/link; echo new >/mnt/link; exec 3</mnt/big
        echo new >/proc/self/fd/3'
}

@test "what a sandbox may only read stays as it is, without any history" {
    small_project
    needs_bwrap
    before=$(find . | sort)
    run -1 wayback run -- bwrap --bind / / --ro-bind "$PWD" "$PWD" --chdir "$PWD" \
        sh -c 'echo new >top; rm -r src'
    assert_equal "$(find . | sort; cat top)" "$before"$'\nold'
}

@test "a mount point that came and went is not made again by undo" {
    small_project
    needs_bwrap
    comes_back as_run "bwrap --bind / / --tmpfs $PWD/.git --chdir $PWD sh -c 'echo new >top; : >.git/x'
        rmdir .git"
}

@test "a sandbox without the library in sight hears nothing of it" {
    small_project
    needs_bwrap
    quiet() { output=$("$@" 2>&1); }
    comes_back quiet wayback run -- bwrap --bind / / --tmpfs "$BUILD" /bin/rm "$PWD/top"
    assert_equal "$output" ""
    HIDDEN=$BUILD comes_back quiet wayback run -- static_jail hiding /bin/rm top
    assert_equal "$output" ""
}

@test "root of a user namespace may change what the user may not" {
    small_project
    become_user
    as_user unshare -r true || skip "needs user namespaces"
    chmod 444 notes && chmod 555 src
    comes_back wayback run -- unshare -r sh -ec 'echo new >notes; rm src/main.c; : >src/new'
    chmod 000 src
    run -0 wayback run -- unshare -r rm src/main.c
    assert_contains "$output" "incomplete: changes by rm (it changes files that can't be reached"
}

@test "a run in a pid namespace is going while its process is, and no longer" {
    small_project
    unshare -rpf true || skip "needs user namespaces"
    mkfifo ../gate
    # The second has the whole of Wayback inside.
    for runner in 'wayback run -- unshare -rpf --mount-proc' \
        "unshare -cpf --mount-proc env LD_PRELOAD=$SHIM"; do
        $runner sh -c 'echo new >top; echo >../gate; read -r _ <../gate' &
        read -r _ <../gate
        run -3 wayback undo --yes
        assert_contains "$output" "still running"
        echo >../gate
        wait $!
        wayback undo --yes
        assert_equal "$(cat top)" old
    done
}

@test "without pidfd_getfd, every change of a static program is saved" {
    not_on fuse "lacks some of the calls"
    mkdir d
    echo alpha >a
    echo beta >b
    echo inside >d/f
    seq 100000 >big
    become_user
    for scenario in content names maps own_descriptor storm locks; do
        rm -rf ../plain && as_user cp -a . ../plain && (cd ../plain && as_user static_calls $scenario)
        comes_back as_user jail container wayback run -- static_calls $scenario
        wayback redo --yes
        assert_equal "$(manifest .)" "$(manifest ../plain)"
        wayback undo --yes
    done
    as_user timeout 20 jail container wayback run -- static_calls interruptions
}

@test "without pidfd_getfd, history is hidden, and status says that all is protected" {
    needs busybox
    small_project
    shim_sh 'for n in 1 2 3; do echo a >src/$n; echo b >src/$n; done; rm src/3'
    assert_equal "$(jail container wayback run -- busybox ls -A src)" $'1\n2\nmain.c'
    comes_back jail container wayback run -- busybox sh -ec "$EDITS; echo more >>notes"
    assert_equal "$(json 'select(.type == "route") | .protected' jail container wayback status)" \
        "true true true"
}

@test "where the listener is taken, the program runs and the run is incomplete" {
    small_project
    jail landlock true || skip "needs Landlock"
    run -0 jail listener wayback run -- jail landlock sh -ec "$EDITS"
    assert_contains "$output" "incomplete: changes by jail (it is already under another seccomp listener)"
    assert_equal "$(cat notes)" oops
    run -0 wayback run -- jail listener sh -c 'echo again >notes'
    assert_contains "$output" "incomplete: changes by jail (it has a seccomp listener of its own)"
    assert_equal "$(cat notes)" again
}

@test "without a supervisor, bubblewrap still starts, and what it can save is saved" {
    small_project
    become_user
    needs_bwrap
    run -0 as_user jail listener wayback run -- bwrap --ro-bind / / --dev /dev --unshare-pid \
        --bind "$PWD" "$PWD" sh -c 'echo new >top'
    assert_contains "$output" "incomplete: changes by bwrap ("
    assert_contains "$output" "can't write the run's journal"
    assert_equal "$(cat top; wayback cat top)" $'new\nold'
}

@test "without a supervisor, no helper becomes init" {
    make_fixtures
    cp -a ../fixture/. .
    self_sandboxing first_child_is_init || skip "needs user namespaces"
    cp -a ../fixture/. .
    wayback init
    without_seccomp wayback run -- self_sandboxing first_child_is_init
}

@test "strict mode works, and makes the run incomplete" {
    echo 'int main(void) { prctl(22, 1); write(1, "x", 1); syscall(60, 0); }' |
        cc -w -include unistd.h -include sys/prctl.h -xc - -o ../strict
    run -0 wayback run -- ../strict
    assert_contains "$output" "xwayback: run 1 is incomplete: changes by strict ("
}

@test "under Valgrind with no supervisor, locked files and directories are saved" {
    needs valgrind
    small_project
    cc -w -include unistd.h -include fcntl.h -xc - -o ../locker <<<'int main(void) {
        int fd = open("top", O_WRONLY);
        if (lockf(fd, F_LOCK, 0) || write(fd, "x", 1) != 1 || unlink("src/main.c") || rmdir("src"))
            return 1;
        int status;
        return fork() ? wait(&status) < 0 || status : lockf(fd, F_TEST, 0) == 0; }'
    before=$(manifest .)
    run -0 without_seccomp wayback run -- valgrind -q --tool=none ../locker
    assert_equal "$(grep -v incomplete <<<"$output")" ""
    wayback undo --yes
    assert_equal "$(manifest .)" "$before"
}

@test "changes by another user make the run incomplete" {
    ((EUID == 0)) || skip "needs root"
    small_project
    chown -R 54321 . && chmod 755 "$SCRATCH"
    cp "$SHIM" "$BUILD/wayback" ..
    as_user=(setpriv --reuid 54321 --regid 54321 --clear-groups)
    run -0 unshare -m sh -c 'mount -t tmpfs none /var/tmp && exec "$@"' - \
        ../wayback run -- "${as_user[@]}" sh -c 'echo new >top'
    assert_contains "$output" "incomplete: changes by a program that ran as another user"
}

@test "a journal that can't be written is never passed over in silence" {
    unshare -rm true || skip "needs user namespaces"
    small_project
    mkdir -p ~/.local/state/wayback
    # shellcheck disable=SC2016 # The inner shell expands it.
    with_state() {
        unshare -rm sh -ec 'state=~/.local/state/wayback; mount -t tmpfs none /var/tmp
            mount -t tmpfs -o size=64k none $state; wayback run -- touch first; eval "$1"' - "$1"
    }
    run -2 with_state '! cat /dev/zero >$state/filler; wayback run -- sh -c "echo new >top"'
    assert_contains "$output" "can't save top, so it was not changed: No space left"
    assert_equal "$(cat top)" old
    run -0 with_state 'mount -o remount,ro $state; wayback run -- sh -c "echo new >top"'
    assert_contains "$output" "can't write the run's journal: Read-only file system"
    assert_equal "$(cat top; wayback cat top)" $'new\nold'
}
