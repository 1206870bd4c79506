# Ignore files and config files that can't be obeyed as they are written.

load common
load commands
load storage

many_rules() {
    seq -f '/generated/file%g' 20000
}

# assert_all_say TEXT: run, status and exclude each print it, once, and still do their work.
assert_all_say() {
    local command
    for command in 'run -- touch made' status 'exclude other'; do
        # shellcheck disable=SC2086 # The command's words are meant to be split.
        run -0 wayback $command
        assert_equal "$command: $(grep -cF -- "$1" <<<"$output")" "$command: 1"
    done
    [[ -e made ]]
}

assert_nothing_said() {
    run -0 wayback run -- touch made
    assert_equal "$output" ""
}

@test "an ignore file that is too large is named" {
    many_rules >.waybackignore
    assert_all_say ".waybackignore is not obeyed: it has"
}

@test "an ignore file of exactly the limit is obeyed, without a word" {
    { echo '*.o' && many_rules; } | head -c $((256 * 1024)) >.waybackignore
    assert_nothing_said
    run -0 wayback status a.o
    assert_contains "$output" "is not versioned"
}

@test "an ignore file in UTF-32 is named" {
    for encoding in UTF-32 UTF-32LE UTF-32BE; do
        echo '*.o' | iconv -t "$encoding" >.waybackignore
        assert_all_say ".waybackignore has NUL bytes, as UTF-32 does"
    done
}

@test "a line with accents in a code page is named, and the other lines hold" {
    printf '# caf\xe9\r\n*.o\r\ncaf\xe9/\r\n' >.waybackignore
    assert_all_say ".waybackignore:3: "
    run -0 wayback status a.o
    assert_contains "$output" "is not versioned"
}

@test "a line that names a file byte for byte is no fault" {
    touch $'caf\xe9' $'th\xe9'
    printf 'caf\xe9\n' >.waybackignore
    wayback exclude $'th\xe9'
    assert_nothing_said
}

@test "an ignore file that is a directory is named" {
    mkdir .waybackignore
    assert_all_say "it is not a plain file"
}

@test "ignore files above the working directory, and beneath it where a run wrote, are named" {
    mkdir -p middle/below
    many_rules | tee .waybackignore >middle/below/.waybackignore
    cd middle
    for command in 'run -- touch below/made' status; do
        # shellcheck disable=SC2086 # The command's words are meant to be split.
        run -0 wayback $command
        assert_equal "$(grep -c 'is not obeyed' <<<"$output")" 2
        assert_contains "$output" "below/.waybackignore"
    done
}

@test "exclude refuses a rule that would not be obeyed, and keeps the file" {
    rules=$HOME/.config/wayback/ignore
    mkdir -p "${rules%/*}"
    touch key
    for size in $((256 * 1024)) 400000; do
        many_rules | head -c "$size" | tee ../original >"$rules"
        refuses 1 "is not obeyed" wayback exclude key
        cmp "$rules" ../original
    done
    run -0 wayback run -- true
    assert_contains "$output" "wayback/ignore is not obeyed"
}

@test "a run names a fault in the user's config file, and in its store's" {
    configure 'max-agee = 1d\n'
    run -7 wayback run -- sh -c 'exit 7'
    assert_contains "$output" "config:1: unknown key 'max-agee'"
    configure ''
    wayback init
    echo 'max-age = soon' >'.versionfs!store/wayback.conf'
    mkdir inner && cd inner
    run -0 wayback run -- true
    assert_contains "$output" "wayback.conf:1: bad value 'soon'"
}

@test "exclude names a fault in a config file too, and no other" {
    touch file
    run -0 wayback exclude file
    [[ $output != *conf* ]]
    configure 'max-total = 10\n'
    run -0 wayback include file
    assert_contains "$output" "config:1: bad value '10'"
}

@test "a small size without a unit is refused in a file, and nothing is deleted" {
    save_noise file 3 5000
    for line in 'max-total = 10' 'max-total = 1.5' 'max-log-size = 20000' 'min-free = 10'; do
        configure "max-versions = 1\n$line\n"
        run -1 wayback gc .
        assert_contains "$output" "config:2: bad value"
        assert_contains "$output" ambiguous
        assert_noise file 1 2
    done
}

@test "bytes are taken with a unit, in a flag, or by the million" {
    configure 'max-total = 10737418240\nmax-log-size = 20000 B\nmin-free = 0\n'
    assert_nothing_said
    wayback gc --dry-run --max-total=10
}
