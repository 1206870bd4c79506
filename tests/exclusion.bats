# .waybackignore, exclude, include, and what status and check say.

load common
load commands
load storage

path_field() {
    wayback status --json "$2" | jq -r "select(.type == \"path\").$1"
}

assert_versioned() {
    save_versions "$1" one two
    assert_equal "$(wayback cat "$1")" one
}

assert_unversioned() {
    save_versions "$1" one two
    refuses 1 "has no history" wayback cat "$1"
}

@test "patterns mean what they mean to git" {
    needs git
    printf '%s\n' '# comment' '*.o' '!keep.o' 'build/' '/top' 'doc/*.txt' '**/deep/x' 'a/**/z' 'all/**' \
        '[0-9][!a-c]?' '[[:upper:]]*.c' '\#hash' '\!bang' 'spaces  ' 'kept\ ' 'open[' '!build/inside' \
        '*a*a*a*a*a*a*a*a*a*a*a*a*b' >.waybackignore
    paths=(x.o sub/y.o keep.o sub/keep.o build/inside sub/build/f lone/build top sub/top doc/a.txt
        doc/sub/a.txt deep/x p/q/deep/x a/z a/b/c/z a/zz all/f all/g/h 1dx 1ax Main.c main.c '#hash'
        '!bang' spaces 'kept ' kept 'open[' "$(printf 'a%.0s' {1..200})" '# comment')
    dirname -z -- "${paths[@]}" | xargs -0 mkdir -p
    shim touch -- "${paths[@]}"
    git init -q --bare "$SCRATCH/repository"
    for path in "${paths[@]}"; do
        ignored=0 unrecorded=0
        git --git-dir="$SCRATCH/repository" --work-tree=. -c core.excludesFile=.waybackignore \
            check-ignore -q -- "./$path" || ignored=$?
        wayback log "./$path" >/dev/null 2>&1 || unrecorded=$?
        assert_equal "$path: $((ignored == 0))" "$path: $((unrecorded != 0))"
    done
}

@test "ignore files work as people save them" {
    for encoding in UTF-8 UTF-16LE UTF-16BE; do
        printf '\xef\xbb\xbffirst\r\n\r\nnaïve😀\r\nlast' | iconv -f UTF-8 -t "$encoding" >.waybackignore
        assert_equal "$(path_field rule_line first) $(path_field rule_line naïve😀) $(path_field rule last)" \
            "1 3 last"
    done
}

@test ".gitignore is not obeyed, and .git is versioned" {
    mkdir .git
    echo '*' >.gitignore
    assert_versioned untracked
    assert_versioned .git/HEAD
}

@test "status names the rule that applies" {
    printf '\n*.log\n' >.waybackignore
    run -0 wayback status debug.log
    assert_contains "$output" "not versioned"
    assert_contains "$output" ".waybackignore:2: *.log"
    assert_equal "$(path_field coverage /usr/bin/env) $(path_field placement notes)" "system sidecar"
    wayback init
    assert_equal "$(path_field store notes)" "$PWD/.versionfs!store"
}

@test "exclude and include switch a directory, and a file inside it" {
    mkdir dir
    wayback exclude dir
    assert_unversioned dir/one
    wayback include dir/two
    assert_versioned dir/two
    wayback include dir
    assert_versioned dir/three
}

@test "exclude takes a name as it is, and not as a pattern" {
    wayback exclude 'a*[1] '
    assert_unversioned 'a*[1] '
    assert_versioned 'ab1 '
}

@test "include overrides an ignore file, and the user's other lines are kept" {
    echo file >.waybackignore
    mkdir -p "$HOME/.config/wayback"
    printf '# mine\r\n*.iso' >"$HOME/.config/wayback/ignore"
    wayback include file
    assert_versioned file
    assert_unversioned disk.iso
}

@test "exclude keeps the mode of the user's file, and leaves one that is not text alone" {
    rules=$HOME/.config/wayback/ignore
    mkdir -p "${rules%/*}"
    printf 'a\n' >"$rules"
    wayback exclude one
    assert_equal "$(stat -c %a "$rules") $(<"$rules")" $'644 a\n'"$PWD/one"
    printf 'a\n\0b\nkept\n' | tee ../original >"$rules"
    refuses 1 "NUL byte" wayback exclude two
    cmp "$rules" ../original
}

@test "rules that are added at the same time are all kept" {
    touch {1..16}
    printf '%s\n' {1..16} | xargs -P 16 -n 1 wayback exclude
    assert_equal "$(sort -V "$HOME/.config/wayback/ignore")" "$(printf '%s\n' "$PWD"/{1..16})"
}

@test "moving a file into an excluded place saves it" {
    mkdir out
    echo text >file
    wayback exclude out
    shim_sh 'mv file out/; echo other >out/file'
    assert_equal "$(wayback cat file)" text
}

@test "revert leaves excluded paths alone, and says so" {
    save_versions kept one
    save_versions skipped one
    before=$(moment)
    shim_sh 'echo two >kept; echo two >skipped'
    wayback exclude skipped
    run -0 wayback revert . --at "$before"
    assert_contains "$output" excluded
    assert_equal "$(cat kept skipped)" $'one\ntwo'
}

@test "status shows the space used, the largest histories and the rules" {
    mkdir dir
    save_noise small 2 5000
    save_noise dir/large 2 90000
    shim rm -r dir
    assert_equal "$(path_field size .)" "$(history_bytes)"
    assert_equal "$(json 'select(.type == "largest").path' wayback status | cut -d ' ' -f 1,2)" \
        "$PWD/dir/large $PWD/small"
    run -0 wayback status
    assert_contains "$output" "30 days"
}

@test "check names a parked file that is missing or altered, and a log that is cut" {
    noise big 400000 | tee missing >altered
    shim rm missing altered
    save_noise cut 3 5000
    wayback check
    mapfile -t blobs < <(history_files -name '*!data.*')
    rm "${blobs[0]}"
    echo more >>"${blobs[1]}"
    truncate -s -100 'cut.versionfs!version'
    run -3 wayback check
    assert_contains "$output" "(history of missing)"
    assert_contains "$output" "(history of altered)"
    assert_contains "$output" "cut short"
    refuses 1 "no history" wayback check nothing
}
