# Where a file's times, the shared table or the clock say too little, or too much.

load common
load commands

# Runs a function of this file with mounts, and so a /dev/shm, of its own.
apart() {
    unshare --mount true 2>/dev/null || skip "needs a mount namespace"
    unshare --mount bash -ec "$(declare -f "$1" moment next_second assert_equal assert_contains)
        mount -t tmpfs tmpfs /dev/shm; $1"
}

start_mapper() {
    coproc MAPPER { exec "$@" 3>&-; }
    mapper_pid=$!
}

store() {
    echo "$1" >&"${MAPPER[1]}"
    read -r _ <&"${MAPPER[0]}"
}

stop_mapper() {
    local input=${MAPPER[1]}
    exec {input}>&-
    wait "$mapper_pid"
}

# A shim that has a table of its own, as in a sandbox.
poke_without_table() {
    unshare --mount true 2>/dev/null || skip "needs a mount namespace"
    unshare --mount sh -ec "mount -t tmpfs tmpfs /dev/shm
        printf x | LD_PRELOAD=$SHIM dd of=big bs=1 seek=$1 conv=notrunc status=none"
}

@test "a store that moves no time is found by the checksum, also after later runs" {
    noise 1 400000 >big
    start_mapper mapper big
    store A
    before=$(moment)
    as_run 'echo more >>big'
    after=$(moment)
    store B
    stop_mapper
    run -3 wayback cat big --at "$after"
    as_run 'echo again >>big'
    run -3 wayback cat big --at "$after"
    run -3 wayback cat big --at "$before"
    wayback undo --yes
    assert_equal "$(head -c 1 big) $(tail -c 5 big)" "B more"
}

@test "a writer that does not know of a mapping vouches for nothing" {
    noise 1 400000 >big
    cp big ../original
    before=$(moment)
    start_mapper env LD_PRELOAD="$SHIM" mapper big
    store A
    poke_without_table 9000
    during=$(moment)
    store B
    poke_without_table 9001
    run -3 wayback cat big --at "$during"
    assert_contains "$output" "memory mapping"
    stop_mapper
    run -3 wayback cat big --at "$during"
    assert_contains "$output" "memory mapping"
    assert_prints_file ../original wayback cat big --at "$before"
}

@test "a mapping ends with a process that is killed" {
    noise 1 400000 >big
    start_mapper env LD_PRELOAD="$SHIM" mapper big
    store A
    kill -KILL "$mapper_pid"
    wait "$mapper_pid" || true
    shim_sh 'echo one >>big'
    cp big ../expected
    after=$(moment)
    shim_sh 'echo two >>big'
    assert_prints_file ../expected wayback cat big --at "$after"
}

@test "touch, a linked backup and tar strand neither a large file nor a renamed one" {
    noise 1 1000000 >big
    cp big ../original
    echo small >f
    before=$(moment)
    as_run 'echo oops >>big; mv f g'
    for action in 'touch big g' 'cp -al . ../backup' 'tar --atime-preserve=replace -cf ../t.tar .'; do
        moment
        $action
        assert_prints_file ../original wayback cat big --at "$before"
        assert_equal "$(wayback cat f --at "$before")" small
    done
    wayback undo --yes --force
    cmp big ../original
}

@test "a small file gets its checksum when it is renamed, with no command of ours" {
    echo small >f
    before=$(moment)
    shim_sh 'mv f g; chmod 600 g'
    moment
    touch g
    assert_equal "$(wayback cat f --at "$before")" small
}

@test "what an undo has put back has a checksum too" {
    noise 1 1000000 >big
    as_run 'mv big other'
    wayback undo --yes
    cp big ../original
    after=$(moment)
    touch big
    assert_prints_file ../original wayback cat big --at "$after"
}

@test "a write that comes long after its record is sealed at once" {
    needs strace
    noise 1 400000 >big
    cp big ../original
    before=$(moment)
    run strace -qq -o /dev/null -P "$PWD/big" -e inject=write:delay_enter=40000 \
        -E LD_PRELOAD="$SHIM" bash -c 'exec >>big; echo late; kill -KILL $$'
    assert_equal "$(tail -c 5 big)" late
    assert_contains "$(wayback dump big | sort | tail -n 1)" " seal "
    assert_prints_file ../original wayback cat big --at "$before"
}

@test "a directory that had history is missed, though an editor's save explains the mtime" {
    mkdir src
    echo 1 | tee a >src/y
    as_run 'echo 2 >src/y; echo 2 >a'
    before=$(moment)
    as_run 'echo 3 >a'
    moment
    rm -r src
    sed -i s/3/4/ a
    run -3 wayback extract . ../copy --at "$before"
    assert_contains "$output" "src/ was removed without Wayback"
    run -3 wayback cat src/y --at "$before"
    wayback extract . ../later --at "$(moment)"
}

@test "cat says that a file did not exist only where it can know" {
    echo old >f
    before=$(moment)
    as_run 'echo new >g'
    run -1 wayback cat g --at "$before"
    moment
    rm f
    moment
    as_run 'echo new >f'
    run -3 wayback cat f --at "$before"
}

@test "a removal from outside still shows after an undo has put the mtime back" {
    mkdir -p d/e
    echo 1 >d/other
    before=$(moment)
    as_run 'rmdir d/e; mkdir d/e; echo new >d/e/f'
    moment
    rm d/other
    wayback undo --yes
    run -3 wayback extract . ../copy --at "$before"
}

# The state directory tells of stamps an hour ahead, which is what a clock set back leaves.
clock_set_back() {
    echo one >f
    wayback run -- sh -c 'echo two >f'
    touch -d '1 hour' ~/.local/state/wayback/clock
    for word in three four; do
        mount -t tmpfs tmpfs /dev/shm
        wayback run -- sh -c "echo $word >f"
        wayback snapshot "after-$word"
    done
    mount -t tmpfs tmpfs /dev/shm
    wayback run -- sh -c 'echo five >f'
    assert_equal "$(wayback cat f@after-three f@after-four f@-1 f@-3 2>&1)" $'three\nfour\nfour\ntwo'
    assert_equal "$(wayback cat f@r2 f@r3 f@r4 2>&1)" $'two\nthree\nfour'
    assert_contains "$(wayback cat f@0.001s 2>&1)" "the clock was set back"
    wayback undo --yes
    assert_equal "$(cat f)" four
}

@test "records and snapshots stay in order when the clock is behind and the table is lost" {
    apart clock_set_back
}

reused_inode() {
    mount -o loop ../image .
    mkdir "$PWD/p"
    cd "$PWD/p" || return
    wayback run -- sh -c 'echo 1 >older; echo 2 >older; rm older'
    wayback run -- sh -c 'echo hush >tmp; echo hush2 >tmp; mv tmp secret; ln secret link'
    inode=$(stat -c %i secret)
    wayback run -- sh -c 'echo hush3 >link; rm secret link; echo first >thesis'
    assert_equal "$(stat -c %i thesis)" "$inode"
    wayback run -- sh -c 'echo second >thesis'
    wayback forget --yes secret
    assert_equal "$(wayback cat thesis@-1)" first
    assert_equal "$(wayback cat older)" 2
    assert_equal "$(grep -rl hush . || true)" ""
}

@test "without times of birth, forget spares other files that had the inode number" {
    needs mkfs.ext4
    [[ -w /dev/loop-control ]] || skip "needs a loop device"
    truncate -s 16M ../image
    mkfs.ext4 -q -I 128 ../image
    apart reused_inode
}

@test "a checksum does not hide a change and its undo under a hard link that was moved away" {
    mkdir first second
    echo one >first/file
    as_run 'ln first/file second/link'
    as_run 'echo two >>first/file'
    changed=$(moment)
    mv first moved
    wayback undo --yes 2
    refuses 3 "can't be rebuilt" wayback cat second/link --at "$changed"
}
