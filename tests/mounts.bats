# A few turns on other file systems. `make test-filesystems` does much more.

load common
load commands

# on MOUNT_COMMAND SCRIPT: runs the script in what that mounts on ./mount, in a namespace of its own.
on() {
    ((EUID == 0)) || skip "needs root"
    mkdir mount
    unshare -m sh -c "$1 && umount mount" || skip "can't mount it"
    unshare -m bash -ec "$1; trap 'cd /; umount -l \"$PWD/mount\"' EXIT; cd mount; $2"
}

# shellcheck disable=SC2016 # the inner shell expands them
@test "overlayfs: files that are copied up keep their past" {
    mkdir -p lower/dir upper work
    echo precious | tee lower/dir/{a,b,script} >lower/dir/linked
    ln lower/dir/linked lower/dir/twin
    on 'mount -t overlay -o lowerdir=lower,upperdir=upper,workdir=work overlay mount' '
        sleep 0.02; wayback snapshot start
        wayback run -- sh -c "cd dir; mv a moved; echo more >>b; chmod +x script; echo x >linked"
        wayback extract . ../../past --at start
        wayback undo --yes 1
        cp -a . ../../undone'
    assert_equal "$(manifest ../past --times)" "$(manifest lower --times)"
    assert_equal "$(manifest ../undone --times)" "$(manifest lower --times)"
}

@test "a file system that drops the sticky bit at create holds logs all the same" {
    needs bindfs
    mkdir source
    echo old >source/file
    on 'bindfs source mount' 'wayback run -- sh -c "echo new >file"; wayback undo --yes'
    assert_equal "$(<source/file)" old
    [[ -s 'source/file.versionfs!version' ]]
}

@test "one that keeps no modes has its history elsewhere, and status says so" {
    needs bindfs
    mkdir source
    echo old >source/file
    run -0 on 'bindfs --chmod-ignore source mount' \
        'wayback run -- sh -c "echo new >file"; wayback undo --yes; wayback status'
    assert_contains "$output" "keeps no modes"
    assert_equal "$(ls -A source) $(<source/file)" "file old"
}

# shellcheck disable=SC2016 # the inner shell expands them
@test "with whole seconds, a write to a large file in the second of a recorded one is noticed" {
    needs mkfs.ext4
    truncate -s 16M image
    mkfs.ext4 -q -I 128 image &>/dev/null
    noise 1 1000000 >large
    SHIM=$SHIM run -3 on 'mount -o loop image mount' '
        cp ../large .; wayback snapshot start
        echo recorded | LD_PRELOAD=$SHIM dd of=large conv=notrunc status=none
        printf outside | dd of=large bs=1 seek=500000 conv=notrunc status=none
        wayback cat large --at start >/dev/null'
    assert_contains "$output" "without Wayback"
}

@test "WAYBACK_SYNC syncs each directory on the way to a log before the change" {
    needs strace
    mkdir -p a/b
    echo old >a/b/f
    wayback init
    (cd a/b && strace -o "$SCRATCH/trace" -y -E "LD_PRELOAD=$SHIM" -E WAYBACK_SYNC=1 -e fsync,unlink one_change delete)
    for directory in '' '/.versionfs!store'{,/a,/a/b}; do
        assert_contains "$(sed '/^unlink/q' ../trace)" "<$PWD$directory>)"
    done
}

# shellcheck disable=SC2016 # the inner shell expands them
@test "XFS: a keep shares a large file's blocks, also after gc, which finds it from elsewhere" {
    needs mkfs.xfs
    truncate -s 300M image && mkfs.xfs -q image
    on 'mount -o loop image mount' '
        used() { sync -f . && df -m --output=used . | tail -1; }
        mkdir tree && workload noise 1 20000000 >tree/large
        before=$(used)
        wayback keep tree && wayback gc
        (($(used) - before < 5))
        rm -r tree
        wayback cat tree/large | cmp - <(workload noise 1 20000000)
        (cd .. && mkdir elsewhere && cd elsewhere && wayback gc --max-age 0.001s)
        [[ -z $(find . -name "*versionfs!data*") ]]'
}
