# snapshot, ls, diff and grep.

load common
load commands

@test "snapshot prints only the time, and manages names" {
    [[ $(wayback snapshot 2>&1) =~ ^[0-9]{10}\.[0-9]{9}$ ]]
    time=$(wayback snapshot first)
    wayback snapshot v1.0
    assert_contains "$(wayback snapshot --list)" "$time  first"
    refuses 1 "already a snapshot" wayback snapshot first
    wayback snapshot first --force
    assert_equal "$(json .name wayback snapshot --list)" "v1.0 first"
    wayback snapshot --delete v1.0
    assert_equal "$(json .name wayback snapshot --list)" first
    refuses 1 "no snapshot named" wayback snapshot --delete v1.0
}

@test "a snapshot's name can't be another WHEN, or a path" {
    for name in v2 10m yesterday 2025-02-30 42 ../up a@b ''; do
        refuses 2 "can't be the name" wayback snapshot "$name"
    done
}

@test "ls lists a directory as it was" {
    mkdir -p d/sub
    touch d/a d/.hidden d/sub/b
    ln -s a d/link
    wayback snapshot before
    shim_sh 'rm -r d/a d/sub; touch d/new'
    assert_equal "$(wayback ls d --at before | xargs)" ".hidden a link sub"
    assert_equal "$(json .name wayback ls -r d@before)" ".hidden a link sub sub/b"
    [[ $(wayback ls -l d@before/link) == lrwxrwxrwx*"link -> a" ]]
    refuses 1 "did not exist" wayback ls d/new --at before
}

@test "ls --deleted tells what is gone, and when it went" {
    mkdir -p kept gone
    touch a back kept/b gone/c
    shim_sh 'rm a back; touch back'
    middle=$(moment)
    shim rm -r kept/b gone
    assert_equal "$(json .name wayback ls --deleted)" "a gone"
    assert_equal "$(json .name wayback ls --deleted -r)" "a gone gone/c kept/b"
    assert_equal "$(json .name wayback ls --deleted --at "$middle")" gone
    [[ $(wayback ls --deleted kept) =~ ^[0-9-]{10}\ [0-9:]{8}\ .*\ rm\ +b$ ]]
    mkdir calm
    refuses 1 "nothing is known to be gone" wayback ls --deleted calm
}

@test "diff compares two moments, with diff's exit statuses" {
    save_versions f one two one
    run -1 wayback diff f
    assert_contains "$output" $'--- a/f\n+++ b/f\n@@ -1 +1 @@\n-two\n+one'
    run -1 wayback diff f --at v1 --to v2
    assert_equal "$(wayback diff f@v1 f@v2)" "$output"
    assert_contains "$output" $'-one\n+two'
    run -0 wayback diff f --at v1
    assert_equal "$output" ""
    refuses 2 "unknown WHEN" wayback diff f --to lunch
}

@test "a failure of the system's diff is exit 2, also where SIGCHLD is ignored" {
    save_versions f one two
    mkdir ../mocks
    printf '#!/bin/sh\nexit 2\n' >../mocks/diff
    chmod +x ../mocks/diff
    run -2 env --ignore-signal=CHLD PATH="$SCRATCH/mocks:$PATH" wayback diff f
    assert_contains "$output" "diff failed"
}

change_a_tree() {
    mkdir -p gone/deep moved
    seq 50 | tee edited 'with space' $'odd\t"\xe9' gone/deep/f moved/f moved/g renamed >tool
    touch emptied-out
    ln -s edited link
    cp -a . ../old
    wayback snapshot before
    as_run 'sed -i s/7/seven/ edited with* odd* moved/f renamed; printf unended >>edited
        rm -r gone emptied-out; mkdir new; echo x >new/f; touch new/empty; chmod +x tool
        mv moved there; mv renamed anew; ln -sf tool link'
}

@test "patch accepts the diff of a tree" {
    change_a_tree
    wayback diff . --at before >../patch || (($? == 1))
    patch -d ../old -p1 --batch <../patch
    assert_equal "$(manifest ../old)" "$(manifest .)"
}

@test "patch accepts the diff of a run" {
    change_a_tree
    expected=$(manifest .)
    save_versions edited "after the run"
    wayback runs 1 --diff >../patch || (($? == 1))
    patch -d ../old -p1 --batch <../patch
    assert_equal "$(manifest ../old)" "$expected"
}

@test "git accepts a diff that has renames, in both directions" {
    change_a_tree
    wayback diff . --at before >../forth || (($? == 1))
    wayback diff . --at now --to before >../back || (($? == 1))
    assert_equal "$(sed -n 's/^rename to //p' ../forth | xargs)" "there/f there/g anew"
    assert_equal "$(sed -n 's/^rename to //p' ../back | xargs)" "renamed moved/f moved/g"
    before=$(manifest ../old)
    git -C ../old apply <../forth
    assert_equal "$(manifest ../old)" "$(manifest .)"
    git -C ../old apply <../back
    assert_equal "$(manifest ../old)" "$before"
}

@test "one process of diff serves many files, and each gets the hunks that it would alone" {
    needs strace
    for n in {10..49}; do seq "$n" >"f$n"; done
    cp -a . ../old
    as_run 'for n in {10..49}; do sed -i "1d; 8s/$/x/; $((n - 10 + 1))s/^/y/; \$a end" f$n; done
        truncate -s -1 f2?'
    run -1 strace -f -z -o ../trace -e trace=execve wayback diff
    assert_equal "$(grep -c execve ../trace)" 2
    assert_equal "$(grep -v ^diff <<<"$output")" \
        "$(for f in f??; do diff -u -L "a/$f" -L "b/$f" "../old/$f" "$f" || true; done)"
}

@test "a bare diff shows the last run that changed something, and --stat counts its lines" {
    refuses 1 "no run has changed anything" wayback diff
    mkdir d
    seq 5 | tee d/moved >edited
    printf 'a\0' >binary
    next_second
    as_run 'echo x >first'
    as_run 'sed -i "1d; s/3/three/" edited; mv d/moved d/there; echo >>binary'
    as_run 'touch gone; rm gone'
    run -1 wayback diff --stat
    assert_equal "$output" " binary             | Bin 2 -> 3 bytes
 d/{moved => there} |   0
 edited             |   3 +--
 3 files changed, 1 insertion(+), 2 deletions(-)"
    assert_equal "$(wayback runs last --stat)" "$output"
    assert_equal "$(wayback diff --at r2 --stat)" "$output"
    assert_equal "$(wayback diff)" "$(wayback runs 2 --diff)"
    assert_contains "$(wayback diff 1)" "+++ b/first"
    save_versions 1 old new
    assert_contains "$(wayback diff 1)" "+++ b/1"
}

@test "diff is coloured only on a terminal, and not with NO_COLOR" {
    save_versions f one $'two\e]0;title\a'
    assert_contains "$(on_terminal "" "wayback diff f")" $'\e[32m+two\\x1b]0;title'
    run -1 on_terminal "" "NO_COLOR=1 wayback diff f"
    [[ $output == *+two* && $output != *$'\e'* ]]
    run -1 wayback diff f
    [[ $output == *+two* && $output != *$'\e['* ]]
}

@test "grep folds a line that stays, and its rows can be pasted" {
    save_versions f $'needle one' $'top\nneedle one' $'top\nneedle one\nneedle two' none 'needle one'
    assert_equal "$(wayback grep needle f)" "f@v5:1:needle one
f@v3:2:needle one  [v1-v3]
f@v3:3:needle two"
    assert_equal "$(wayback cat "$(wayback grep two f | cut -d: -f1)" | tail -n 1)" "needle two"
    assert_equal "$(wayback grep needle f@v2)" "f@v2:2:needle one"
}

@test "grep keeps equal lines apart" {
    save_versions f x $'x\nx' $'x\nx\nx'
    assert_equal "$(json '"\(.line):\(.oldest_version)-\(.version)"' wayback grep x f)" \
        "1:1-3 2:2-3 3:3-3"
}

@test "grep follows lines through appends, an edit in the middle and a cut" {
    as_run 'seq 3000 >f; printf 77 >>f; echo 7 >>f; echo 777 >>f
        printf xxx | dd of=f bs=1 seek=1888 conv=notrunc status=none; truncate -s 2000 f; echo >>f'
    assert_equal "$(json '"\(.line):\(.oldest_version)-\(.version)"' wayback grep -E '^(777?|xxx)$' f)" \
        "77:1-7 500:5-7 777:1-5 3001:3-5 3002:4-5 3001:2-2"
}

@test "grep reads what versions of a growing file share only once" {
    needs_fine_times
    needs strace
    as_run 'seq 35000 >small; seq 200000 >large'
    for n in {1..12}; do as_run "echo needle $n | tee -a small >>large"; done
    for file in small large; do
        strace -y -o ../trace -e trace=pread64 wayback grep 'needle 7' $file >../found
        assert_equal "$(<../found)" "$file@v13:$(($(wc -l <$file) - 5)):needle 7  [v8-v13]"
        (($(awk '/memfd/ { sum += $NF } END { print sum }' ../trace) < 6 * $(stat -c %s $file)))
    done
}

@test "grep searches a tree, with deleted files and files that never changed" {
    mkdir d
    echo needle >d/deleted
    echo needle >untouched
    printf 'a\0needle' >binary
    save_versions changed needle other
    shim rm -r d
    assert_equal "$(wayback grep -l needle . | xargs)" \
        "binary@v1 changed@v1 d/deleted@v1 untouched@v1"
    assert_equal "$(wayback cat untouched@v1)" needle
    assert_equal "$(wayback grep needle binary)" "binary@v1: binary file matches"
}

@test "grep finds a match that spans two writes, or two reads" {
    shim_sh 'exec >f; head -c 262140 /dev/zero | tr "\0" "\n"; printf nee; printf "dle\n"'
    shim rm f
    assert_equal "$(wayback grep needle f)" "f@v1:262141:needle"
}

@test "grep takes -F, -E and -i, and refuses a bad pattern" {
    save_versions f $'a.c\nabc\nÉTÉ+'
    assert_equal "$(json .line wayback grep 'a.c$' f)" "1 2"
    assert_equal "$(json .line wayback grep -F a.c f)" 1
    assert_equal "$(json .line wayback grep -Fi A.C f)" 1
    assert_equal "$(json .line wayback grep -E '^(abc|x)+' f)" 2
    assert_equal "$(json .line wayback grep -i 'été+' f)" 3
    run -1 wayback grep absent f
    refuses 2 "bad pattern" wayback grep -E '(' f
    refuses 1 "no history" wayback grep x never
}

@test "an editor's temporary file is not listed as deleted, or searched twice" {
    echo needle >f
    echo needle >renamed
    shim_sh 'sed -i s/needle/needles/ f; mv renamed anew'
    assert_equal "$(json .name wayback ls --deleted)" renamed
    assert_equal "$(wayback grep -l needles .)" f@v2
}

@test "ls and grep look inside a link to a directory" {
    mkdir d
    ln -s d link
    save_versions d/f needle other
    assert_equal "$(wayback ls link --at now && wayback grep -l needle link)" $'f\nd/f@v1'
}

@test "grep, ls and diff show progress on a terminal once they have taken a second" {
    needs strace
    as_run 'for n in 1 2 3; do echo $n >f$n; done'
    slowly='strace -o /dev/null -e trace=getdents64 -e inject=getdents64:delay_enter=1100ms:when=1'
    # In a subshell, whose `wait` does not include the timer that bats has started.
    (
        on_terminal "" "$slowly wayback grep 1 ." >../grep &
        on_terminal "" "$slowly wayback ls --at now" >../ls &
        on_terminal "" "$slowly wayback diff . --at r1" >../diff &
        $slowly wayback grep 1 . >../piped 2>&1
        wait
    )
    [[ $(<../grep) =~ Searching\ versions:\ 1$'\r'\ +$'\r'.*f1@v1 ]]
    assert_contains "$(<../ls)" "Reading names: "
    assert_contains "$(<../diff)" "Reading names: "
    assert_equal "$(<../piped)" "f1@v1:1:1"
    [[ $(on_terminal "" "wayback grep 1 .") != *Searching* ]]
}
