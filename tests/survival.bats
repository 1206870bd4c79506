#!/usr/bin/env bats
# Runs that delete the home directory, or Wayback itself.
# shellcheck disable=SC2016 # Inner shells expand what is quoted.

load common

setup() {
    enter_scratch
    unshare -rm true || skip "needs user namespaces"
    mkdir -m 1777 "$SCRATCH/var-tmp"
    mkdir -p ~/Documents ~/.local/{bin,lib}
    echo thesis >~/Documents/d
    noise big 300000 >~/Documents/big
    cp "$BUILD/wayback" ~/.local/bin
    cp "$SHIM" ~/.local/lib
}

# apart COMMAND...: with a /var/tmp of the test's own.
apart() {
    local namespaces=-m
    ((EUID == 0)) || namespaces=-rm
    unshare "$namespaces" sh -c 'mount --bind "$0" /var/tmp && exec "$@"' "$SCRATCH/var-tmp" "$@"
}

home_manifest() { manifest ~ | grep -v '\./\.local/state'; }

# Leaves a run, a snapshot, and history in the user's own store.
make_a_past() {
    mkdir -m 777 shared
    echo first >shared/f
    chmod 666 shared/f
    "$@" wayback snapshot early
    "$@" wayback run -- sh -c 'echo second >shared/f'
}

assert_past_is_kept() {
    assert_equal "$("$@" wayback cat shared/f --at early)" first
    assert_equal "$("$@" wayback runs --json | jq -r 'select(.id == 1).command')" \
        "sh -c 'echo second >shared/f'"
    assert_equal "$("$@" wayback runs --json | jq 'select(.incomplete)')" ""
}

@test "the home directory comes back, however it went" {
    not_on fuse "keeps a name for a program that is running"
    make_a_past apart
    before=$(home_manifest)
    for accident in 'rm -r ~' 'rm -r ~/.[a-z]* ~/*' 'find ~ -delete' 'mv ~ ~/../away' \
        'rm -r ~; echo later >after; rm shared/f'; do
        run -0 apart ~/.local/bin/wayback run -- sh -ec "$accident"
        assert_contains "$output" "the run removed Wayback itself"
        [[ ! -e ~/.local ]]
        assert_past_is_kept apart
        apart wayback undo --yes
        assert_equal "$(home_manifest)" "$before"
        assert_equal "$(echo * && cat shared/f)" $'shared\nsecond'
    done
}

@test "the state waits in /var/tmp until its place is back, and then returns" {
    not_on fuse "keeps a name for a journal that is open"
    make_a_past apart
    apart wayback run -- rm -r ~/.local
    apart wayback run -- touch meanwhile
    [[ ! -e ~/.local ]]
    apart wayback undo 2 --yes
    apart wayback redo --yes
    [[ ! -e ~/.local ]]
    apart wayback undo 2 --yes
    apart wayback run -- true
    assert_equal "$(find "$SCRATCH/var-tmp" -mindepth 2)" ""
    assert_past_is_kept apart
    apart wayback undo --yes
    [[ ! -e meanwhile ]]
}

@test "the state is copied to a /var/tmp on another file system" {
    make_a_past apart
    apart sh -ec 'mount -t tmpfs none /var/tmp
        wayback run -- sh -ec "rm -r ~; rm shared/f"; wayback undo --yes; wayback run -- true'
    assert_equal "$(cat ~/Documents/d shared/f)" $'thesis\nsecond'
    assert_past_is_kept apart
}

@test "a state that can't be rescued is not deleted" {
    make_a_past apart
    run -1 apart sh -c 'mount -t tmpfs -o ro none /var/tmp; wayback run -- rm -r ~'
    assert_contains "$output" "so it was not changed: Read-only file system"
    apart wayback undo --yes
    assert_equal "$(cat ~/Documents/d)" thesis
    assert_past_is_kept apart
}

@test "the very first run may be the one that deletes the home directory" {
    apart wayback run -- rm -r ~
    [[ ! -e ~ ]]
    apart wayback undo --yes
    assert_equal "$(cat ~/Documents/d)" thesis
}

@test "an ordinary user, who can't remove the home directory itself, gets its contents back" {
    ((EUID == 0)) || skip "needs root"
    cp "$BUILD/wayback" "$SHIM" "$SCRATCH"
    chmod 755 "$SCRATCH"
    chown -R 54321:54321 ~ .
    as_user() { PATH=$SCRATCH:$PATH apart setpriv --reuid 54321 --regid 54321 --clear-groups "$@"; }
    make_a_past as_user
    before=$(home_manifest)
    as_user wayback run -- sh -c '! rm -r ~ && echo later >~/after'
    assert_equal "$(as_user wayback run -- ls -A ~)" after
    as_user wayback undo --yes
    assert_equal "$(home_manifest)" "$before"
    assert_past_is_kept as_user
}

@test "a static program may delete the home directory, and go on to start others" {
    not_on fuse "keeps a name for a program that is running"
    needs busybox
    make_a_past apart
    before=$(home_manifest)
    run -0 --separate-stderr apart ~/.local/bin/wayback run -- \
        busybox sh -ec 'rm -r ~; /bin/rm shared/f 2>&1'
    assert_equal "$output" ""
    apart wayback undo --yes
    assert_equal "$(home_manifest; cat shared/f)" "$before"$'\nsecond'
    assert_past_is_kept apart
}

@test "a wrapped shell takes back the line that deleted the home directory" {
    make_a_past apart
    echo 'PROMPT_COMMAND='\''PS1="<$((++prompts)):$?> "'\''; unset HISTFILE' >~/.bashrc
    before=$(home_manifest)
    printf '%s\n' 'rm -r ~' 'rm shared/f' 'wayback undo --yes' 'wayback undo --yes' 'exit 0' |
        TERM=xterm SHELL=/bin/bash apart typist ~/.local/bin/wayback shell
    assert_equal "$(home_manifest; cat shared/f)" "$before"$'\nsecond'
    assert_past_is_kept apart
}

@test "recording goes on when the installation is removed, in whole or in part" {
    not_on fuse "keeps a name for a program that is running"
    needs busybox
    needs bwrap
    touch dynamic static sandboxed
    before=$(manifest . && home_manifest)
    for accident in 'rm -r ~/.local/lib' 'rm -r ~/.local/bin' 'mv ~/.local ~/away' \
        'mv ~/.local/bin ~/away' 'busybox rm -r ~/.local/lib ~/.local/bin'; do
        rm -rf "$SCRATCH"/var-tmp/wayback-*/bin.*
        run -0 --separate-stderr apart ~/.local/bin/wayback run -- sh -ec "exec 2>&1; $accident
            rm dynamic; busybox rm static
            bwrap --ro-bind / / --tmpfs /var/tmp --bind '$PWD' '$PWD' rm sandboxed"
        assert_equal "$output$(ls)" ""
        apart sh -c '/var/tmp/wayback-*/bin.*/wayback undo --yes'
        assert_equal "$(manifest . && home_manifest)" "$before"
    done
    assert_equal "$(apart wayback runs --json | jq 'select(.incomplete)')" ""
}

@test "a copy of the installation is not run from a directory that others can write to" {
    not_on fuse "keeps a name for a program that is running"
    run -0 apart ~/.local/bin/wayback run -- \
        sh -ec 'rm -r ~/.local/lib; chmod 777 /var/tmp/wayback-*; /bin/echo fine'
    assert_contains "$output" "echo (libwayback.so is out of its reach)"
}

@test "a part of a journal in the spare directory is found and used" {
    echo old | tee one >two
    apart wayback run -- touch first
    # The inner shell stands for a sandbox in which the state directory is read-only.
    confined='WAYBACK_DISABLE=1 unshare -m sh -ec "mount -o bind,ro ~/.local ~/.local
        WAYBACK_DISABLE=0 sh -c \"echo new >two\""'
    for command in "$confined" "echo new >one; $confined"; do
        apart wayback run -- sh -ec "$command"
        assert_equal "$(cat two)" new
        apart wayback undo --yes
        assert_equal "$(cat one two)" $'old\nold'
    done
    assert_equal "$(apart wayback runs --json | jq 'select(.incomplete)')" ""
}
