# How gc reads the values of its rules, and says what they would take.

load common
load commands
load storage

@test "a dot that may stand between thousands is refused, and nothing is deleted" {
    save_noise file 3 5000
    for line in 'max-total = 1.000 KB' 'max-log-size = 12.500' 'max-age = 1.440 min' 'max-ratio = 1.000'; do
        configure "max-versions = 1\n$line\n"
        run -1 wayback gc .
        assert_contains "$output" "config:2: bad value"
        assert_contains "$output" thousands
        assert_noise file 1 2
    done
}

@test "other fractions are taken" {
    for flag in --max-total={1.5G,1.25G,1.1250G,0.125G,.125G,1000.125M} --max-age=1.250s; do
        wayback gc --dry-run "$flag"
    done
}

@test "of two lines with the same key, the later counts" {
    save_noise file 4 5000
    configure 'max-versions = 1\nmax-versions = 2\n'
    wayback gc .
    assert_collected file v1
    assert_noise file 2 3
}

@test "a dry run names and counts each path once" {
    shim_sh 'mkdir dir; echo one >dir/file; rm -r dir; mkdir dir; echo two >dir/file'
    run -0 wayback gc --dry-run --max-age 0
    assert_equal "$(awk '/^would collect/ { print $NF }' <<<"$output" | LC_ALL=C sort)" $'.\ndir\ndir/file'
    assert_contains "$output" "from 3 paths"
}

@test "the defaults that --help gives are those in force" {
    help=$(wayback gc --help | tr -s ' \n' ' ')
    configure "$(grep -oP -- '--\K[a-z-]+ [A-Z]+ [^-(]*\(default \w+' <<<"$help" | awk '{ print $1 " = " $NF }')"
    stated=$(json 'select(.type == "retention" and .file).value' wayback status)
    configure ''
    assert_equal "$stated" "$(json 'select(.type == "retention" and .value != "off").value' wayback status)"
}
