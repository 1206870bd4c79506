# The WHEN parser, against date(1); and the forms that need a history.

load common
load commands

NOW=1766232000 # 2025-12-20 12:00:00 UTC

# all_mean MEANING WHEN...
all_mean() {
    local meaning=$1 when
    shift
    for when; do
        assert_equal "$when: $(parse_when "$NOW" "$when")" "$when: $meaning" || return
    done
}

time_of() {
    echo "time $(date -d "$1" +%s%N)"
}

@test "counts of versions and changes" {
    all_mean "back 1" -1
    all_mean "back 1234567890" -1234567890
    all_mean "version 12" v12
    all_mean "changes 3" c3
    all_mean impossible v99999999999999999999 -99999999999999999999
}

@test "Unix time keeps every nanosecond" {
    all_mean "time 1766210000000000000" 1766210000 1766210000.0
    all_mean "time 1766210000123456789" 1766210000.123456789 1766210000.1234567899
    all_mean "time 999999999500000000" 999999999.5
    all_mean malformed 12345678 3
    all_mean impossible 1766210000000 99999999999999999999999
}

@test "dates are local unless they have an offset" {
    export TZ=Europe/Berlin
    all_mean "$(time_of '2025-07-01 00:00')" 2025-07-01 2025-7-1
    all_mean "$(time_of '2025-07-01 12:30:05 UTC')" '2025-07-01 14:30:05' 2025-07-01T14:30:05 \
        2025-07-01T12:30:05Z 2025-07-01T18:00:05+05:30 2025-07-01T07:30:05-0500 \
        2025-07-01T13:30:05+01 20250701T123005Z '2025-07-01 12:30:05 UTC' 2025:07:01:14:30:05 \
        '2025-07-01 14:30:05.000000000 +0200'
    all_mean "$(time_of '2025-07-01 14:30:05.25')" 2025-07-01T14:30:05.25 2025-07-01T14:30:05,25
    all_mean "$(time_of '2024-02-29 09:05')" '2024-02-29 9:05'
}

@test "a time of day is today's, in the local zone" {
    all_mean "$(time_of '2025-12-20 09:30')" 09:30 9:30 09:30:00
    all_mean "$(time_of '2025-12-19 14:30')" 'yesterday 14:30'
    export TZ=Pacific/Auckland
    all_mean "$(time_of '2025-12-21 00:30')" 00:30
}

@test "ages" {
    all_mean "time $((NOW - 600))000000000" 10m 600s 10min '10 minutes ago' '10 mins' '10m ago'
    all_mean "time $((NOW - 5400))000000000" 1h30m 1.5h '1 hour 30 minutes ago'
    all_mean "time $((NOW - 86400))000000000" yesterday 1d 24h '1 day ago' 'a day ago'
    all_mean "time $((NOW - 1209600))000000000" 2w '2 weeks ago'
    all_mean impossible 99999999999999999999d
    all_mean malformed '1,000 days' '1,5 h'
    all_mean name 1,000d
}

@test "impossible dates are errors, not the days after them" {
    all_mean impossible 2025-02-29 2025-04-31 2025-13-01 2025-00-10 24:00 12:60 12:00:61 \
        '2025-01-01 25:00' 2025-01-01T00:00+25:00 9999-01-01 2025:02:30:00:00:00
    export TZ=Europe/Berlin
    all_mean impossible '2025-03-30 02:30'
}

@test "any other word is a name, if a snapshot could bear it" {
    all_mean name before-refactor v1.0 c3po 2x.png 10ms 2025-release café today
    all_mean malformed '' - -x . .. a/b a@b 'two words' $'a\e' $'caf\xe9' '10 minutes hence' \
        "$(printf 'n%.0s' {1..201})"
}

@test "r7 is the moment before run 7" {
    as_run 'echo one >f'
    as_run 'echo two >f; echo new >g'
    as_run 'echo three >f'
    assert_equal "$(wayback cat f@r2 && wayback cat f --at R3 && wayback ls --at r2)" $'one\ntwo\nf'
    refuses 2 "no such run" wayback cat f@r4
}

@test "a snapshot wins over a phrase or a run of the same name" {
    as_run 'echo one >f'
    as_run 'echo two >f'
    for name in r2 today 3pm; do wayback snapshot "$name"; done
    as_run 'echo three >f'
    assert_equal "$(wayback cat f@r2 f@today f@3pm | xargs)" "two two two"
    wayback snapshot --delete r2
    assert_equal "$(wayback cat f@r2)" one
    refuses 2 "ambiguous WHEN" wayback cat f --at 03/04/2026
}

@test "a program can use each kind of phrase in a path, and a link keeps its moment" {
    as_run 'echo one >f'
    as_run 'echo two >f'
    assert_equal "$(shim cat f@r2 f@V1 f@NOW | xargs)" "one one two"
    # The shim may pass over a path only if the CLI would find no WHEN in it.
    for when in 3pm '3 PM' 11.30am noon Today 'last tuesday' fri dec-20 20th-dec 20-Dec 2026.12.20 \
        'at 3pm' 2Y; do
        shim strace -f -o ../trace -e trace=execve cat "f@$when" &>/dev/null || true
        assert_contains "$when: $(<../trace)" '"shift"'
    done
    shim ln -s f@0S link
    [[ $(readlink link) =~ ^f@[0-9]{10}\.[0-9]{9}$ ]]
}
