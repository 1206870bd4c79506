# No way of changing or listing files gets past the shim.

load common
load scenarios

@test "every route to a file's bytes can be taken back" {
    check_scenarios content_routes
}

@test "every route to names and attributes can be taken back" {
    check_scenarios name_routes
}

@test "where stdio can't be patched, a stream's file is saved when it is opened" {
    seq 60000 | tee opened >inherited
    before=$(manifest . --times)
    start=$(moment)
    shim foreign_stdio opened
    shim foreign_stdio 1<>inherited
    assert_equal "$(head -qc3 opened inherited)" newnew
    assert_tree_at "$start" "$before"
}

@test "io_uring is not offered, as its writes can't be seen" {
    needs python3
    run -0 shim python3 -c '
import ctypes, errno
libc = ctypes.CDLL(None, use_errno=True)
print(libc.syscall(425, 1, ctypes.create_string_buffer(120)), errno.errorcode[ctypes.get_errno()])'
    assert_equal "$output" "-1 ENOSYS"
}

@test "no way of listing shows history" {
    mkdir -p sub/gone kept "$SCRATCH/plain"/{sub,kept}
    seq 100000 | tee file sub/file sub/gone/file >large
    wayback init kept
    shim_sh 'echo new | tee file sub/file kept/file; rm -r large sub/gone'
    touch "$SCRATCH/plain"/{.,sub,kept}/file
    [[ $(find . -name '*.versionfs!*' | wc -l) -ge 5 ]]
    assert_listings_match . "$SCRATCH/plain"
}

@test "WAYBACK_DISABLE shows history in listings" {
    shim_sh 'echo new >file'
    assert_contains "$(WAYBACK_DISABLE=1 shim ls -A)" .versionfs!
}
