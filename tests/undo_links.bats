# Undo where a file has several names, or a name has had several directories.

load common
load commands

assert_same_file() {
    assert_equal "$(stat -c %i "$1")" "$(stat -c %i "$2")"
}

@test "a restored name is not linked to one that the same undo replaces" {
    echo A >a
    echo B >b
    ln b z
    as_run 'mv b a; echo new >b'
    wayback undo
    assert_equal "$(cat a b z)" $'A\nB\nB'
    assert_same_file b z
}

@test "a write is undone for the other link though the run then renamed its own" {
    mkdir d
    echo old >a
    as_run 'ln a d/z'
    as_run 'echo new >a; mv a b'
    wayback undo
    assert_equal "$(cat a d/z)" $'old\nold'
    assert_same_file a d/z
    wayback redo
    assert_equal "$(cat b d/z)" $'new\nnew'
    assert_same_file b d/z
}

@test "undo says so when a link that it can't find keeps the change" {
    mkdir far
    echo old >a
    ln a far/z
    as_run 'echo new >a; rm a'
    run -3 wayback undo
    assert_contains "$output" "under a name that can't be found"
    assert_equal "$(cat a far/z)" $'old\nnew'
}

@test "a removed link is joined to its survivor in a directory that moves back" {
    mkdir d
    echo bytes >a
    as_run 'ln a d/z'
    as_run 'rm a; mv d e'
    wayback undo
    assert_same_file a d/z
}

@test "it is joined too where an earlier undo has rebuilt the survivor" {
    mkdir d
    echo bytes >a
    as_run 'ln a d/z'
    as_run 'rm a; mv d e'
    as_run 'rm e/z'
    wayback undo
    wayback undo
    assert_same_file a d/z
}

@test "a directory that was removed and made again gets its extended attributes back" {
    mkdir d
    setfattr -n user.note -v kept d || skip "needs extended attributes"
    as_run 'rmdir d; mkdir d'
    wayback undo
    assert_equal "$(getfattr --only-values -n user.note d)" kept
}

@test "a run is undone whole though a new mode sent its records to another log" {
    mkdir -m 777 d
    mkdir other
    as_run 'cd d; : >first; chmod 755 .; : >second; mv ../other ../moved; : >third'
    wayback undo
    assert_equal "$(manifest d)" ""
}
