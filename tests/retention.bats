# The oldest history goes by the rules, and what is kept stays exact.

load common
load commands
load storage

@test "the defaults take nothing recent" {
    save_noise file 5 5000
    another_run
    wayback gc
    assert_noise file 1 2 3 4 5
}

@test "--max-versions keeps that many earlier versions, under their old numbers" {
    save_noise file 8 5000
    wayback gc --max-versions 3
    assert_noise file 5 6 7 8
    assert_collected file v4
    assert_collected file -4
    save_versions file next
    wayback gc --max-versions 1
    assert_noise file 8
    assert_collected file v7
    assert_equal "$(wayback cat file --at v9)" next
}

@test "--max-versions counts an editor's saves by rename" {
    shim_sh 'for n in 1 2 3 4 5; do echo $n >new; mv new file; done'
    wayback gc --max-versions 2
    assert_equal "$(wayback cat file --at v3)$(wayback cat file --at -1)" 34
    assert_collected file v2
}

# age_of TIME: as --max-age, it cuts just after that moment: by as long as gc takes to start.
age_of() {
    date +%s.%N | awk -v moment="$1" '{ printf "%.3fs\n", $1 - moment }'
}

@test "--max-age takes what is older, with its tombstones and journals" {
    needs_fine_times
    mkdir dir
    noise big 400000 >dir/big
    save_versions file one two
    early=$(moment)
    as_run 'rm -r dir'
    cut=$(moment)
    sleep 1.2
    late=$(moment)
    tree=$(manifest . --times)
    save_versions file three
    wayback gc --max-age "$(age_of "$cut")"
    assert_equal "$(wayback runs --json | wc -l)" 1
    assert_equal "$(find . -name '*!gone.*' -o -name '*!data.*')" ""
    assert_tree_at "$late" "$tree"
    assert_equal "$(wayback cat file --at v2)" two
    assert_collected file v1
    assert_collected dir/big "$early"
}

@test "a tree from before the cut is refused, and not told without its deleted files" {
    save_versions gone text
    before=$(moment)
    shim rm gone
    wayback gc --max-age 0
    run -3 wayback extract . "$SCRATCH/out" --at "$before"
    assert_collected gone -1
}

@test "--min-versions outranks the other rules" {
    save_noise file 6 5000
    wayback gc --max-age 0 --max-total 1K --min-versions 2
    assert_noise file 4 5 6
    assert_collected file v3
}

@test "--max-log-size and --max-ratio bound each file's history by itself" {
    save_noise large 10 100000
    save_noise small 10 5000
    wayback gc --max-log-size 350K
    assert_noise large 7 8 9
    assert_collected large v6
    assert_noise small 1
    wayback gc --max-ratio 2.5
    assert_noise large 8 9
    assert_collected large v7
    assert_noise small 8 9
    assert_collected small v7
}

@test "sizes are judged after compaction" {
    shim_sh 'for n in {1..20}; do seq $n 20000 >file; done'
    wayback gc --max-total 200K
    assert_equal "$(wayback cat file --at v1 | cksum)" "$(seq 20000 | cksum)"
}

@test "--max-total takes the oldest first, wherever it is" {
    mkdir ../far
    save_noise ../far/old 4 100000
    save_noise new 4 100000
    wayback gc --max-total 450K
    assert_collected ../far/old v2
    assert_noise ../far/old 3
    assert_noise new 1 2 3
}

@test "history is still found once its journals are gone, and after its directory is renamed" {
    mkdir -p ../far/inner
    save_noise ../far/inner/file 4 5000
    shim mv ../far ../further
    wayback gc
    rm "$HOME"/.local/state/wayback/runs/*
    wayback gc --max-versions 1
    assert_collected ../further/inner/file v2
}

@test "gc PATH leaves the rest alone" {
    save_noise one 3 5000
    save_noise two 3 5000
    wayback gc one --max-age 0
    assert_collected one v1
    assert_noise two 1 2
    refuses 1 "no history" wayback gc missing
}

@test "--dry-run names what would go, and changes nothing" {
    save_noise file 5 5000
    before=$(history_files -exec cksum {} +)
    run -0 wayback gc --dry-run --max-versions 1
    assert_contains "${lines[0]}" "would collect"
    assert_contains "${lines[0]}" file
    assert_equal "$(history_files -exec cksum {} +)" "$before"
}

@test "on a terminal it asks before it deletes" {
    save_noise file 3 5000
    run -1 on_terminal n 'wayback gc --max-age 0'
    assert_noise file 1
    on_terminal y 'wayback gc --max-age 0'
    assert_collected file v1
}

@test "automatic collection is quiet, and spares the newest run" {
    configure 'max-total = 1K\n'
    save_noise old 3 5000
    tree=$(manifest .)
    as_run 'echo oops >old; echo new >created'
    run -0 wayback gc --auto
    assert_equal "$output" ""
    assert_collected old v1
    wayback undo
    assert_equal "$(manifest .)" "$tree"
}

@test "what a named snapshot needs is kept until it is deleted" {
    save_versions file one two
    wayback snapshot kept
    save_versions file three four
    another_run
    run -0 wayback gc --max-age 0
    assert_contains "$output" snapshot
    assert_collected file v1
    assert_equal "$(wayback cat file --at kept)" two
    wayback snapshot --delete kept
    wayback gc --max-age 0
    assert_collected file v2
}

@test "a store's config outranks the user's, and a flag outranks both" {
    mkdir store
    wayback init store
    configure 'max-versions = 1\n'
    echo 'max-versions = 3' >'store/.versionfs!store/wayback.conf'
    save_noise outside 6 100
    save_noise store/inside 6 100
    wayback gc
    assert_collected outside v4
    assert_noise store/inside 3
    assert_collected store/inside v2
    wayback gc --max-versions 2
    assert_collected store/inside v3
}

@test "config files work as people save them" {
    text='# mine\r\n\r\nmax-age: 90d\r\n  MAX_TOTAL = "1.5 GiB"  # plenty\r\nmin-free 500M\r\nmax-ratio=off'
    expected='90 days,off,off,off,off,1.5 GiB,500 MiB'
    for encoding in UTF-8 UTF-16LE UTF-16BE; do
        configure ''
        printf '%b' "\xef\xbb\xbf$text" | iconv -f UTF-8 -t "$encoding" >"$HOME/.config/wayback/config"
        actual=$(wayback status --json | jq -r 'select(.type == "retention").value' | paste -sd ,)
        assert_equal "${actual/500.0/500}" "$expected"
    done
}

@test "a fault in a config file is named with its line, and nothing is deleted" {
    save_noise file 4 5000
    another_run
    for line in 'max-agee = 1d' 'max-age = 30' 'max-age = 6M' 'max-total = 1,5G' 'max-total = -1' \
        'max-total = 0' 'max-total = 0x10' 'min-versions = many' 'min-versions = 1.5' 'min-free ='; do
        configure "max-versions = 1\n\n$line\n"
        run -1 wayback gc --max-age 0
        assert_contains "$output" "config:3: "
        run -1 wayback gc --auto
    done
    assert_noise file 1 2 3
}

@test "a bad flag is a usage error" {
    refuses 2 "such as 30d" wayback gc --max-age soon
    refuses 2 "such as 500M" wayback gc --max-total 5X
}

@test "floors of names that came and went don't pile up" {
    shim_sh 'touch temporary{1..1100}; rm temporary*'
    wayback gc --max-age 0
    wayback gc --max-age 0
    (($(history_bytes) < 400))
}

# Runs a function of this file in a small file system of its own.
on_small_disk() {
    unshare -rm true 2>/dev/null || skip "needs user namespaces"
    mkdir disk
    SCRATCH=$SCRATCH SHIM=$SHIM unshare -rm bash -ec "$(declare -f "$1" shim shim_sh noise save_noise \
        assert_noise assert_prints_file assert_collected refuses assert_contains assert_equal \
        history_bytes)
        mount -t tmpfs -o size=4m,mode=755 none disk && cd disk && $1"
}

compacts_when_full() {
    shim_sh 'for n in {1..20}; do seq $n 20000 >file; done'
    ! cat /dev/zero >filler 2>/dev/null || return
    wayback gc . --min-free off
    (($(history_bytes) < 200000))
    assert_equal "$(wayback cat file --at v1 | cksum)" "$(seq 20000 | cksum)"
}

collects_when_full() {
    save_noise file 6 400000
    ! cat /dev/zero >filler 2>/dev/null || return
    wayback gc . --min-free 700K
    assert_collected file v2
    assert_noise file 3 4 5
}

@test "gc compacts on a full disk" {
    on_small_disk compacts_when_full
}

@test "--min-free makes room on a full disk, and takes no more than that" {
    on_small_disk collects_when_full
}

@test "version numbers survive a cut across directories, in a save, and at an outside change" {
    mkdir inner
    save_versions first 1 2 3
    shim mv first inner/moved
    save_versions outside 1 2
    echo 3 >outside
    cut=$(shim_sh 'echo 1 >open; exec 3>open; echo half >&3; sleep 0.01; date +%s.%N
        sleep 1.2; echo rest >&3')
    shim_sh 'echo new >inner/moved; echo new >outside; echo new >open'
    wayback gc --max-age "$(age_of "$cut")"
    assert_equal "$(wayback cat inner/moved --at v3)$(wayback cat outside --at v3)" 33
    assert_equal "$(wayback cat open --at v2)" $'half\nrest'
    assert_collected inner/moved v2
    assert_collected open v1
}

# Prints a line for each version that can be read: its name, its number and its checksum.
readable_versions() {
    local name version
    for name in a b c; do
        for version in $(wayback log "$name" --json 2>/dev/null | jq '.version // empty'); do
            ! wayback cat "$name" --at "v$version" >"$SCRATCH/version" 2>/dev/null ||
                echo "$name v$version $(cksum <"$SCRATCH/version")"
        done
    done
}

@test "under any rule, a random history is exact or refused, and never renumbered" {
    local times trees
    start_random_history "${SEED:-3}"
    for _ in {1..30}; do play_random_step; done
    readable_versions >"$SCRATCH/before"
    [[ -s $SCRATCH/before ]]
    for rule in --max-versions=3 --max-log-size=100K --max-total=60K --max-versions=1; do
        wayback gc "$rule"
        assert_equal "$(readable_versions | grep -vxFf "$SCRATCH/before")" ""
        for step in 9 19 25 28; do
            assert_tree_at "${times[step]}" "${trees[step]}" 2>"$SCRATCH/stderr" || (($? == 3))
        done
    done
    assert_tree_at "${times[29]}" "${trees[29]}"
    wayback check
}

@test "a file keeps its numbers when the name that it came from is collected" {
    mkdir archive
    save_versions log 1 2 3
    shim mv log archive/log
    save_versions archive/log 4
    save_versions log a b c d e
    wayback gc --max-versions 3
    assert_equal "$(wayback cat archive/log --at v3)$(wayback cat archive/log --at v4)" 34
}

@test "--max-versions leaves the files of removed directories their versions" {
    shim_sh 'for n in 1 2 3; do mkdir dir; echo $n >dir/file$n; rm -r dir; done'
    wayback gc --max-versions 1
    assert_equal "$(wayback cat dir/file1)" 1
}

@test "files that were moved out of a collected directory keep their version numbers" {
    mkdir from to
    shim_sh 'for n in 1 2 3; do echo $n | tee from/f from/g to/other >/dev/null; done
        mv from/f from/g to; echo 4 | tee to/f to/g'
    wayback gc --max-age 0 from
    assert_collected to/f v1
    assert_collected to/g v2
    assert_equal "$(wayback cat to/f@v3 to/g@v4 to/other@v1)" $'3\n4\n1'
}

@test "they keep them if that directory was renamed since, and if only their old name is collected" {
    mkdir from to
    shim_sh 'for n in 1 2 3; do echo $n | tee from/f old >/dev/null; done
        mv from/f to; mv to renamed; mv old new; echo 4 | tee renamed/f new'
    wayback gc --max-age 0 from
    wayback gc --max-age 0 old
    assert_collected renamed/f v2
    assert_collected new v2
    assert_equal "$(wayback cat renamed/f@v3 new@v3)" $'3\n3'
}

@test "files that two directories gave each other keep their numbers, wherever gc is killed" {
    needs strace
    for ((nth = 1; ; nth++)); do
        mkdir -p "$SCRATCH/tree/$nth"/{a,b} && cd "$SCRATCH/tree/$nth"
        shim_sh 'for n in 1 2 3; do echo $n | tee a/f b/g >/dev/null; done
            mv a/f b; mv b/g a; echo 4 | tee b/f a/g; for n in 1 2 3; do echo $n | tee a/f b/g; done'
        status=0
        strace -o /dev/null -e trace=fdatasync -e "inject=fdatasync:signal=KILL:when=$nth" \
            wayback gc . --max-versions 2 || status=$?
        assert_equal "$(wayback cat b/f@v3 a/g@v3)" $'3\n3'
        ((status != 0)) || break
    done
    ((nth > 4))
    assert_collected b/f v1
}

@test "a directory is left alone while one that it moved files to can't be collected" {
    mkdir from to
    wayback init to
    shim_sh 'for n in 1 2 3; do echo $n >from/f; done; mv from/f to; echo 4 >to/f'
    echo 'max-age = soon' >'to/.versionfs!store/wayback.conf'
    run -1 wayback gc --max-age 0 from
    assert_contains "$output" "files were moved from there to to/"
    assert_equal "$(wayback cat to/f@v1)" 1
}

@test "a dry run counts what gc then takes, also in removed directories and after moves" {
    mkdir -p top/{gone/inner,from} outside
    shim_sh 'cd top; echo 1 | tee gone/a gone/inner/b from/c; mv from/c ../outside; rm -r gone'
    run -0 wayback gc --dry-run --max-age 0 top
    assert_contains "$output" " top/gone/inner/b"
    assert_contains "$output" " outside/c"
    [[ $output =~ from\ ([0-9]+\ paths\ and\ [0-9]+\ runs?) ]]
    assert_contains "$(wayback gc --max-age 0 top)" "history of ${BASH_REMATCH[1]}."
    assert_contains "$(wayback gc --dry-run --max-age 0 top)" "Nothing would be collected"
}

@test "a plan is not applied to another directory that has taken the path meanwhile" {
    not_on fuse "has no files without a name"
    mkdir first second other
    save_versions other/file a b
    save_versions second/file 1 2 3 4
    save_versions first/file 1 2 3
    # A reader holds gc up at its first swap, when the plan is made.
    exec {reader}<"$HOME/.local/state/wayback"
    flock --shared "$reader"
    wayback gc . --max-versions 1 {reader}<&- 3>&- &
    timeout 20 sh -c "until ls -l /proc/$!/fd | grep -q '/#[0-9]* (deleted)'; do sleep 0.01; done"
    shim_sh 'mv second moved; mv other second' {reader}<&-
    exec {reader}<&-
    wait $!
    assert_equal "$(wayback cat second/file --at -1)" a
}

# Counts the reads of a collection of so many removed directories, which each moved a file into one.
reads_to_collect_gathered() {
    mkdir -p "$1/all"
    shim_sh "cd $1; for n in {1..$1}; do mkdir d\$n; echo text >d\$n/f\$n; done
        mv d*/f* all; rmdir d*"
    strace -o ../trace -e trace=pread64 wayback gc --max-age 0 "$1" >/dev/null || return
    awk '{ sum += $NF } END { print sum }' ../trace
}

@test "directories that moved their files into one cost reads in proportion to their number" {
    needs strace
    few=$(reads_to_collect_gathered 25)
    many=$(reads_to_collect_gathered 100)
    ((few > 0 && many < 5 * few))
}

@test "a renamed file keeps its numbers when its old name is collected in two goes" {
    shim_sh 'for n in 1 2 3; do echo $n >old; done'
    middle=$(moment)
    shim_sh 'mv old new; echo 4 >new'
    vrm -d "$middle" old
    wayback gc --max-age 0 old
    assert_equal "$(wayback cat new@v3 new@v4)" $'3\n4'
}

@test "beneath the floor of a directory that was made anew, no name in it is called absent" {
    needs_fine_times
    mkdir -p d/e
    echo old >d/e/f
    before=$(moment)
    as_run 'echo changed >d/e/f; mv d/e away; mkdir d/e'
    sleep 0.3
    cut=$(moment)
    sleep 0.5
    as_run 'rm -r away; echo new >d/e/f'
    wayback gc --yes --max-age "$(age_of "$cut")"
    assert_collected d/e/f "$before"
}
