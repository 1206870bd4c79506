# What goes when history is over budget or the disk is full, and how the user is told.

load common
load commands
load storage

# Runs a function of this file in a file system of its own, of 24 MiB.
on_small_disk() {
    unshare -rm true 2>/dev/null || skip "needs user namespaces"
    mkdir disk
    SCRATCH=$SCRATCH SHIM=$SHIM unshare -rm bash -ec "$(declare -f "$1" shim shim_sh noise \
        assert_collected refuses assert_contains assert_equal history_files history_bytes \
        configure peak_of_long_run)
        mount -t tmpfs -o size=24m,mode=755 none disk && cd disk && $1"
}

# overwrite_often FILE COUNT: one run, which writes over the first 300 KiB so many times.
overwrite_often() {
    shim_sh "for n in {1..$2}; do
        dd if=/dev/urandom of=$1 bs=100k count=3 conv=notrunc iflag=fullblock status=none
        cp $1 $SCRATCH/after.\$n
    done"
}

@test "a long run loses its in-between states, and keeps its undo, its numbers and older history" {
    save_versions thesis one two
    noise 1 400000 >db
    cp db "$SCRATCH/original"
    wayback exclude "$SCRATCH"/after.{1..8}
    overwrite_often db 8
    configure 'max-total = 1M\n'
    wayback gc --auto
    (($(history_bytes) < 1 << 20))
    assert_collected db v3
    assert_prints_file "$SCRATCH/original" wayback cat db@v1
    assert_prints_file "$SCRATCH/after.8" wayback cat db@v9
    assert_equal "$(wayback cat thesis@v1)" one
    wayback check
    wayback undo
    cmp db "$SCRATCH/original"
    wayback redo
    cmp db "$SCRATCH/after.8"
}

@test "saves by rename are thinned too, also from another directory" {
    mkdir staging
    echo original >file
    shim_sh 'for n in {1..6}; do head -c 300k /dev/urandom >staging/new; mv staging/new file; done'
    configure 'max-total = 500K\n'
    wayback gc --auto
    (($(history_bytes) < 500 << 10))
    wayback undo
    assert_equal "$(cat file)" original
}

@test "thinning spares the last min-versions" {
    save_noise file 8 100000
    configure 'max-total = 100K\nmin-versions = 2\n'
    wayback gc --auto
    assert_collected file v5
    assert_noise file 6 7 8
}

@test "after thinning, each moment of random runs is exact or refused, and each run can be undone" {
    local starts=() step refused=0
    start_random_history "${SEED:-5}"
    cp "$SCRATCH/source" a
    cp "$SCRATCH/source" dir/d
    for _ in 1 2 3; do
        starts+=("$(manifest .)")
        for step in {1..25}; do
            # Most steps write in place, so that records shadow each other.
            ((step % 4 == 0)) && random_step ||
                echo "dd if=/dev/urandom of=a bs=$((RANDOM + 1)) count=4 conv=notrunc oflag=seek_bytes seek=$RANDOM"
            ((step % 8)) || echo "sleep .015; date +%s.%N; WAYBACK_DISABLE=1 cksum a || echo; sleep .015"
        done >"$SCRATCH/steps"
        shim bash "$SCRATCH/steps" 2>/dev/null | paste - - >>"$SCRATCH/moments"
    done
    wayback gc --max-total "$(($(history_bytes) * 2 / 3))"
    while read -r time sum; do
        status=0
        wayback cat a --at "$time" >"$SCRATCH/version" 2>/dev/null || status=$?
        refused=$((refused + (status == 3)))
        ((status == 3)) || [[ -z $sum ]] || assert_equal "$(cksum <"$SCRATCH/version") a" "$sum"
    done <"$SCRATCH/moments"
    ((refused > 0))
    for step in 2 1 0; do
        wayback undo
        assert_equal "$(manifest .)" "${starts[step]}"
    done
}

# Prints the most history that there was between two of ten overwrites of 1 MiB in db.
peak_of_long_run() {
    wayback run "$@" -- bash -ec "$(declare -f history_bytes); for n in {1..10}; do
        dd if=/dev/urandom of=db bs=128k count=8 conv=notrunc iflag=fullblock status=none
        WAYBACK_DISABLE=1 history_bytes
    done" | sort -n | tail -1
}

keeps_to_budget() {
    mount -t tmpfs none /dev/shm # so that no other test's writes are counted with these
    noise 1 1048576 | tee original >db
    configure 'Max_Total: 3.5 MiB\n'
    for way in "" --supervise; do
        (($(peak_of_long_run $way) < 5 << 20))
        wayback undo
        cmp db original
        wayback forget db
    done
    mkdir other
    ln db other/name
    wayback snapshot kept
    (($(peak_of_long_run) < 5 << 20))
    wayback cat db@kept | cmp - original
}

@test "a run waits for thinning, also under a supervisor, after a snapshot and with a hard link" {
    on_small_disk keeps_to_budget
}

@test "thinning keeps the state of each snapshot, and of another run's write through a hard link" {
    mkdir other
    noise 1 400000 >db
    shim ln db other/name
    burst='for n in 1 2 3 4; do dd if=/dev/urandom of=db bs=300k count=1 conv=notrunc iflag=fullblock status=none; done'
    shim_sh "$burst; sleep .02; wayback snapshot middle >&2; cksum <db; sleep .02; $burst; cksum <db
        env -u WAYBACK_RUN sh -c 'printf x | dd of=other/name conv=notrunc status=none'
        sleep .02; date +%s.%N; sleep .02; cksum <db; $burst" >"$SCRATCH/seen"
    mapfile -t seen <"$SCRATCH/seen"
    configure 'max-total = 2M\n'
    wayback gc --auto --urgent
    assert_collected db v3
    assert_collected db v7
    assert_equal "$(wayback cat db@middle | cksum)" "${seen[0]}"
    assert_equal "$(wayback cat db@v9 | cksum)" "${seen[1]}"
    assert_equal "$(wayback cat db --at "${seen[2]}" | cksum)" "${seen[3]}"
    assert_prints_file <(noise 1 400000) wayback cat db@v1
}

@test "a file that is mapped again and again is thinned too" {
    needs python3
    noise 1 400000 >db
    shim python3 -c 'import mmap, os
for _ in range(6):
    with open("db", "r+b") as file, mmap.mmap(file.fileno(), 0) as bytes:
        bytes[:] = os.urandom(len(bytes))'
    cp db "$SCRATCH/after"
    configure 'max-total = 1M\n'
    wayback gc --auto
    (($(history_bytes) < 1 << 20))
    wayback undo
    cmp db <(noise 1 400000)
    wayback redo
    cmp db "$SCRATCH/after"
}

outlasts_the_disk() {
    noise 1 1048576 >db
    before=$(cksum <db)
    shim_sh 'for n in {1..40}; do dd if=/dev/urandom of=db bs=64k count=16 conv=notrunc status=none; done'
    wayback undo
    assert_equal "$(cksum <db)" "$before"
}

@test "a run that writes more than the disk holds goes on, and can be undone" {
    on_small_disk outlasts_the_disk
}

gains_nothing() {
    seq 2000 >thesis
    head -c 8M /dev/urandom >movie
    shim_sh 'echo oops >thesis'
    head -c 15M /dev/zero >other
    shim rm movie
    wayback gc .
    assert_equal "$(wayback cat thesis@v1 | wc -l)" 2000
    shim mkdir newer
    wayback gc .
    assert_collected movie v1
    assert_equal "$(wayback cat thesis@v1 | wc -l)" 2000
}

@test "min-free takes nothing small, whether or not the large can go" {
    on_small_disk gains_nothing
}

@test "what can be built again goes before older history, also once it is removed" {
    mkdir -p node_modules/left target/debug env
    echo 'Signature: 8a477f597d28d172789f06886806bc55' >target/CACHEDIR.TAG
    touch env/pyvenv.cfg
    for file in precious node_modules/left/pad target/debug/app env/lib; do
        noise 1 300000 >"$file"
        shim rm "$file"
    done
    shim rm -r target
    another_run
    wayback cat node_modules/left/pad@v1 >/dev/null
    wayback gc --max-total 400K
    assert_prints_file <(noise 1 300000) wayback cat precious@v1
    for file in node_modules/left/pad target/debug/app env/lib; do
        assert_collected "$file" v1
    done
}

# Removes a small file, a middling one and then a large tree, each in a run.
remove_three() {
    mkdir tree
    for n in {1..4}; do noise "$n" 200000 >"tree/$n"; done
    noise 5 300000 >middling
    echo small >small
    shim rm small
    shim rm middling
    shim rm -r tree
}

@test "--free takes the largest first, the newest run too, and shows it" {
    remove_three
    wayback gc . >/dev/null # so that one in the background finds nothing to pack
    before=$(history_files -exec cksum {} +)
    run -0 wayback gc --free 780K --dry-run
    assert_contains "$output" " tree/1"
    run -1 on_terminal n 'wayback gc --free 780K'
    assert_contains "$output" " tree/1"
    assert_equal "$(history_files -exec cksum {} +)" "$before"
    bytes=$(history_bytes)
    run -0 wayback gc --free 780K
    assert_contains "$output" " tree/4"
    ((bytes - $(history_bytes) >= 780 << 10))
    assert_collected tree/1 v1
    wayback cat middling@v1 small@v1 >/dev/null
}

@test "--free takes only the oldest of a history that is larger than needed" {
    save_noise file 6 100000
    wayback gc --free 150K
    assert_collected file v2
    assert_noise file 3 4 5
}

@test "--free says when it falls short, and leaves what a snapshot needs" {
    save_noise old 2 5000
    wayback snapshot kept
    save_noise new 2 50000
    run -1 wayback gc --free 1G
    assert_contains "$output" "of 1.0 GiB could be freed"
    assert_contains "$output" snapshot
    assert_noise new 1
    refuses 2 "such as 500M" wayback gc --free off
    refuses 2 "does not go with --max-age" wayback gc --free 1M --max-age 1d
}

frees_when_full() {
    head -c 8M /dev/urandom >movie
    echo text | tee note >other
    shim rm movie
    ! cat /dev/zero >filler 2>/dev/null || return
    refuses 1 "wayback gc --free" shim_sh 'echo new >note'
    assert_equal "$(history_files -empty)" ""
    wayback gc --free 8M
    shim_sh 'echo new >note'
    assert_equal "$(wayback cat note@v1)" text
}

@test "a full disk is told of --free, which makes room, and no empty log is left" {
    on_small_disk frees_when_full
}

@test "a log whose maker died before its header is not called damaged" {
    save_versions file one two
    install -m 1600 /dev/null 'other.versionfs!version'
    wayback gc .
}

@test "the next command on a terminal says once that a recent run was cut" {
    save_noise file 5 100000
    configure 'max-total = 200K\n'
    wayback gc --auto
    assert_equal "$(wayback runs 2>&1 >/dev/null)" ""
    assert_contains "$(on_terminal '' 'wayback runs')" "recent run was dropped"
    [[ $(on_terminal '' 'wayback runs') != *dropped* ]]
}

@test "it says once that a snapshot holds history over budget" {
    wayback snapshot kept
    save_noise file 5 100000
    configure 'max-total = 200K\n'
    wayback gc --auto
    assert_noise file 1 2
    assert_contains "$(on_terminal '' 'wayback runs')" "a snapshot holds history over"
    wayback gc --auto
    [[ $(on_terminal '' 'wayback runs') != *snapshot* ]]
}

@test "status shows use by folder, with what lies deeper and what was removed" {
    mkdir -p large/inner gone
    save_noise large/inner/file 3 100000
    save_noise gone/file 2 10000
    shim rm -r gone
    folders=$(wayback status . --json | jq -c 'select(.type == "folder")')
    assert_equal "$(jq -r .path <<<"$folders")" "$(printf '%s\n' "$PWD"{/large,/gone,})"
    assert_equal "$(jq -s 'map(.size) | add' <<<"$folders")" "$(history_bytes)"
    [[ $(wayback status) =~ Use\ by\ folder.\ +[0-9.]+\ KiB\ \ large ]]
}

@test "status lists a file once, with the history of all its homes" {
    save_noise file 2 50000
    configure 'placement = home\n'
    save_noise file 2 50000
    assert_equal "$(json 'select(.type == "largest") | .path, .size > 150000' wayback status)" "$PWD/file true"
}

linked_copy_stays_apart() {
    mkdir tree
    shim_sh 'echo one >tree/f; echo two >tree/f'
    cp -al tree copy
    before=$(cat copy/*versionfs* copy/.versionfs* | cksum)
    shim_sh 'rm tree/f; echo secret >tree/f; echo three >tree/f'
    assert_equal "$(cat copy/*versionfs* copy/.versionfs* | cksum)" "$before"
    assert_equal "$(wayback cat tree/f@v1 tree/f@v2 tree/f@-1 copy/f@v1 | xargs)" "one two secret one"
    assert_equal "$(grep -rl secret "$HOME" --exclude-dir=runs)" ""
}

@test "after cp -al, new history reaches neither the copy nor another file system" {
    on_small_disk linked_copy_stays_apart
}

@test "gc and forget show progress on a terminal, once they have taken a second" {
    needs strace
    save_versions file one two
    slowly='strace -o /dev/null -e trace=getdents64 -e inject=getdents64:delay_enter=1050ms:when=1 wayback'
    for command in gc 'forget file'; do
        [[ $(on_terminal '' "$slowly $command --yes") =~ [a-z]:\ [0-9]+%$'\r'\ +$'\r'(History|forgot) ]]
    done
}
