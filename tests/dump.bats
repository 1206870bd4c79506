# dump shows records as they are stored.

load common
load commands
load storage

# records PATH: the lines that are records, in order of time.
records() {
    local lines
    lines=$(wayback dump "$1") || return
    grep -v '^#' <<<"$lines" | sort -s -k1,1
}

kinds() {
    records "$1" | cut -d ' ' -f 2 | paste -sd ' '
}

@test "it shows seals, flags, and the record that each one follows" {
    echo one >file
    shim_sh 'echo two >file; chmod 600 file'
    assert_equal "$(kinds file)" "truncate seal write seal chmod seal"
    mapfile -t lines < <(records file)
    [[ ${lines[0]} == *" flags=begins-save"*" mode=100644 "*" size=4 "*" program=bash" ]]
    assert_contains "${lines[1]}" " previous=${lines[0]%% *} "
    assert_contains "${lines[2]}" " previous=${lines[1]%% *} "
}

@test "it shows a change that failed, and its cancel" {
    echo text >old
    fail_to_rename old new
    assert_equal "$(kinds old)" "rename-from cancel"
    assert_contains "$(records old)" "rename-from old peer=new "
}

@test "it shows an outside change that the writer noticed, and a floor" {
    save_versions file one two three
    sleep 0.02
    echo outside >file
    save_versions file four
    assert_contains "$(records file)" " previous=broken "
    wayback gc --max-versions 2
    assert_contains "$(records file)" " floor file previous=0 versions=2 "
}

@test "packing changes no record, and no step of a burst" {
    shim workload changes file 2000
    shim_sh 'echo text >other; mv other "odd name"'
    loose=$(records .)
    assert_contains "$loose" " step file offset="
    assert_contains "$loose" " rename-to 'odd name' "
    wayback gc .
    assert_contains "$(wayback dump file)" "# segment at 48: "
    assert_equal "$(records .)" "$loose"
}

@test "a path leaves out other names, and is found in a store and a tombstone" {
    wayback init
    shim_sh 'mkdir dir; echo one >dir/file; echo two >dir/other; rm -r dir'
    assert_equal "$(records dir/file | cut -d ' ' -f 3 | sort -u)" file
    assert_contains "$(wayback dump dir/file)" "# log .versionfs!store/.versionfs!gone."
    assert_contains "$(records dir)" " create other "
    assert_contains "$(records dir)" "tombstone"
}

@test "a log is shown whole, also away from its tree" {
    shim_sh 'echo one >file; echo two >other'
    cp '.versionfs!version' '../copy.versionfs!version'
    run -0 wayback dump '../copy.versionfs!version'
    [[ ${lines[0]} == "# log "*", copied" ]]
    assert_contains "$output" " create file "
    assert_contains "$output" " create other "
}

@test "it shows damage and erased bytes, and never the bytes themselves" {
    shim_sh 'echo hunter2 >file; ln file link; echo clean >link'
    [[ $(wayback dump link) != *hunter2* ]]
    wayback forget file
    assert_contains "$(records link)" " payload=erased "
    save_noise other 3 100
    flip_byte 'other.versionfs!version' 70
    run -0 wayback dump other
    assert_contains "$output" "# damaged at 48: "
    assert_contains "$output" " seal other "
}

@test "what it can't show is named" {
    save_versions file one two
    refuses 1 "no history" wayback dump never
    refuses 1 "No such file" wayback dump 'never.versionfs!version'
    refuses 1 "not a log" wayback dump '.versionfs!data.0000000000000001'
    refuses 2 "dump" wayback dump
    flip_byte 'file.versionfs!version' 10
    refuses 1 "newer Wayback" wayback dump 'file.versionfs!version'
}
