# A supervised program that confines its look-ups to a directory, with RESOLVE_IN_ROOT.
# Absolute paths begin with $PWD, so that one which escapes still lands in the scratch folder.

load common
load commands

setup() {
    enter_scratch
    mkdir -p "root/$PWD"
    echo outside >file
    echo inside | tee root/file >"root/$PWD/file"
    ln -s "$PWD/file" root/link
}

in_root() {
    wayback run --supervise open_in_root root "$@"
}

# writes TARGET PATH [nofollow]: opening PATH reaches TARGET, and that can be taken back.
writes() {
    local before
    before=$(manifest .)
    in_root "${@:2}"
    assert_equal "$(cat "$1" file)" $'new\noutside'
    assert_equal "$(stat -c %a "$1")" 644
    wayback undo --yes
    assert_equal "$(manifest .)" "$before"
}

@test "an absolute path does not reach the file of that name outside" {
    writes "root/$PWD/file" "$PWD/file"
    writes "root/$PWD/file" "$PWD/file" nofollow
}

@test "absolute links and .. stay within the root" {
    writes "root/$PWD/file" link
    writes root/file ../file
}

@test "a new file is made within the root" {
    writes root/new ../new
    writes "root/$PWD/new" "$PWD/new"
}

@test "a call that is bound to fail does so, and changes nothing" {
    before=$(manifest . --times)
    run -1 in_root link nofollow
    assert_contains "$output" "Too many levels"
    run -1 in_root "$PWD/missing/new"
    assert_contains "$output" "No such file"
    assert_equal "$(manifest . --times)" "$before"
}
