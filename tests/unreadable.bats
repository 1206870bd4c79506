# What can't be read is never taken for what is not there.

load common
load commands

READING_CALLS=openat,statx,pread64,getdents64,readlinkat,llistxattr,lgetxattr
USER_ID=61003

# Leaves one run to undo, and in $before the moment between it and an earlier one.
make_history() {
    needs strace
    mkdir -p top/{gone,left,right}
    echo left >top/left/f
    echo right >top/right/f
    echo gone >top/gone/f
    echo one >top/edited
    ln -s edited top/link
    setfattr -n user.note -v kept top/left/f || skip "needs extended attributes"
    as_run 'echo two >top/edited'
    sleep 0.012
    touch top/edited
    before=$(moment)
    shim_sh 'cd top; echo three >edited; rm -r gone; mv left old; mv right left; echo new >made'
    sleep 0.012
}

# reads_truly COMMAND...: whichever read fails, it prints the usual answer or fails with a message.
reads_truly() {
    local call status expected actual tried=0
    expected=$(strace -y -o ../trace -e "trace=$READING_CALLS" "$@")
    while read -r call; do
        status=0
        # A stat that fails is tried once more.
        actual=$(strace -o /dev/null -e "trace=${call%:*}" \
            -e "inject=${call%:*}:error=EIO:when=${call#*:}..$((${call#*:} + 1))" "$@" 2>../said) ||
            status=$?
        ((++tried))
        case $status in
        0) assert_equal "$actual" "$expected" ;;
        1 | 3) assert_contains "$(<../said)" "Input/output error" ;;
        *) false ;;
        esac || { echo "status $status after a failure of $call" && return 1; }
    done < <(awk -F'(' -v ours="$SCRATCH/" '{ n = ++seen[$1] } index($0, ours) && !/"\/proc/ { print $1 ":" n }' ../trace)
    ((tried > 10))
}

@test "cat gives the right version or the cause, whichever read fails" {
    make_history
    reads_truly wayback cat top/left/f top/gone/f --at "$before"
    reads_truly wayback cat top/edited --at v1
    reads_truly wayback cat top/edited --at -2
}

@test "a tree is listed whole or not at all, whichever read fails" {
    make_history
    reads_truly wayback ls -r top --at "$before"
    reads_truly wayback ls --deleted -r top
}

@test "a revert plans every step or says why not, whichever read fails" {
    make_history
    wayback init >/dev/null
    reads_truly wayback revert --dry-run top --at -1
}

@test "undo plans every step of the newest run or says why not, whichever read fails" {
    make_history
    reads_truly wayback undo --dry-run
    wayback undo
    reads_truly wayback redo --dry-run
}

@test "undo does not take the first record that is left for the run's first" {
    echo one | tee damaged >collected
    moment
    as_run 'for text in two three four five; do echo $text >damaged; echo $text >collected; done'
    printf XXXX | dd of='damaged.versionfs!version' bs=1 seek=70 conv=notrunc status=none
    wayback gc --max-versions 2 collected
    run -3 wayback undo
    assert_contains "$output" "damaged can't be rebuilt: its history is damaged"
    assert_contains "$output" "was collected"
    assert_equal "$(cat damaged collected)" $'five\nfive'
}

@test "undo of a path whose records are gone says so" {
    echo one | tee f >g
    as_run 'echo two >f; echo two >g'
    rm 'f.versionfs!version'
    run -3 wayback undo 1 f
    assert_contains "$output" "gone or damaged"
    wayback undo 1 g
    assert_equal "$(cat f g)" $'two\none'
}

@test "a directory that took its history somewhere unknown does not come back as empty" {
    mkdir -p top/d other
    echo bytes >top/d/f
    before=$(moment)
    shim mv top/d other
    rm -r other
    run -3 wayback extract top ../copy --at "$before"
    assert_contains "$output" "it was moved to ../other/d"
}

@test "a log that its owner has locked is not taken for no history" {
    local as_owner=()
    if ((EUID == 0)); then
        chown -R "$USER_ID" "$SCRATCH"
        as_owner=(setpriv --reuid "$USER_ID")
    fi
    cp "$SHIM" "$BUILD/wayback" ..
    "${as_owner[@]}" ../wayback run -- bash -c 'echo one >f; echo two >f'
    chmod 0 'f.versionfs!version'
    refuses 3 "Permission denied" "${as_owner[@]}" ../wayback cat f
}

# Sets $blob to the file that holds the bytes of the deleted f.
park() {
    noise bytes 400000 | tee f >../original
    shim rm f
    blob=$(echo .versionfs!data.*)
}

gc_in_two_hours() {
    needs faketime
    faketime -f +2h "$@" wayback gc --max-age 1h --min-versions 1 .
}

@test "gc deletes a blob that no record names, after an hour" {
    park
    cp "$blob" '.versionfs!data.0000000000000001'
    wayback gc .
    [[ -e '.versionfs!data.0000000000000001' ]]
    gc_in_two_hours
    [[ ! -e '.versionfs!data.0000000000000001' ]]
    assert_prints_file ../original wayback cat f
}

@test "gc deletes no blob while a log that may name it can't be read" {
    needs strace
    park
    run -1 gc_in_two_hours strace -f -o /dev/null -P "$PWD/.versionfs!version" \
        -e inject=pread64:error=EIO
    assert_contains "$output" "Input/output error"
    assert_prints_file ../original wayback cat f
    assert_contains "$(wayback runs)" "rm f"
}

@test "gc deletes nothing that a log which fails part-way may name" {
    needs strace
    park
    for ((nth = 1; nth <= 12; nth++)); do
        gc_in_two_hours strace -f -o /dev/null -P "$PWD/.versionfs!version" \
            -e "inject=pread64:error=EIO:when=$nth" || true
        assert_prints_file ../original wayback cat f
    done
}

@test "check does not call a blob missing that it merely can't open" {
    needs strace
    park
    run -3 strace -o /dev/null -P "$PWD/$blob" -e inject=openat:error=EIO wayback check
    assert_contains "$output" "can't be read: Input/output error"
}

# gc_truly CALL SAVES FILE: SAVES leaves FILE with the versions 1 to 4. Each round has its own
# directory, in which the next such call on a log fails.
gc_truly() {
    local round=0 version got logs
    needs strace
    while ((round++ == 0)) || grep -q INJECTED ../trace; do
        mkdir -p "$round/sub"
        shim_sh "cd $round; $2"
        mapfile -t logs < <(find "$PWD/$round" -name '*.versionfs!version' -printf '-P\n%p\n')
        strace -o ../trace "${logs[@]}" -e "inject=$1:error=EIO:when=$round" \
            wayback gc --max-versions 1 "$round" &>../said || true
        for version in 1 2 3 4; do
            got=$(wayback cat "$round/$3" --at "v$version" 2>&1) || true
            [[ $got == "$version" || ($version -lt 3 && $got == *collected*) ]] ||
                { echo "v$version after a failure of $1 $round: $got" && return 1; }
        done
    done
    ((round > 10))
    refuses 3 collected wayback cat "$((round - 1))/$3" --at v2
}

@test "gc renumbers no version and takes none that it must keep, whichever read fails" {
    gc_truly pread64 'echo 1 >f; echo 2 >f; echo 3 >f; echo 4 >f' f
}

@test "nor of a file that was moved, whichever open fails" {
    gc_truly openat 'echo 1 >f; echo 2 >f; echo 3 >f; mv f sub/g; echo 4 >sub/g
        echo a >f; echo b >f; echo c >f' sub/g
}

@test "forget leaves no earlier time looking empty, whichever read fails" {
    local round=0 before
    needs strace
    while ((round++ == 0)) || grep -q INJECTED ../trace; do
        mkdir "$round"
        echo secret >"$round/f"
        before=$(moment)
        shim rm "$round/f"
        strace -o ../trace -P "$PWD/$round/.versionfs!version" \
            -e "inject=pread64:error=EIO:when=$round" wayback forget -y "$round/f" ||
            wayback forget -y "$round/f" || true
        run -3 wayback extract "$round" "../copy$round" --at "$before"
        assert_contains "$output" forgotten
    done
    ((round > 5))
}
