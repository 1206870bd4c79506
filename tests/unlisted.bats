# A directory that can't be listed is never taken for one without history.

load common
load commands
load storage

# with_failing_listing N COMMAND...: sets `status`. Fails if the command made fewer such calls.
with_failing_listing() {
    run strace -o "$SCRATCH/calls" -P "$PWD/dir/inner" -e trace=getdents64 \
        -e "inject=getdents64:error=EIO:when=$1" "${@:2}"
    grep -q INJECTED "$SCRATCH/calls"
}

setup() {
    enter_scratch
    needs strace
}

make_history() {
    mkdir -p dir/inner
    echo secret >dir/inner/file
    shim_sh 'echo public >dir/inner/file'
}

@test "check says what it could not look at" {
    make_history
    n=0
    while with_failing_listing $((++n)) wayback check dir; do
        assert_equal "$status" 1
        assert_contains "$output" "dir/inner: not checked: Input/output error"
    done
    ((n > 2))
}

@test "forget either erases all, or fails and can be run again" {
    n=0
    while make_history && with_failing_listing $((++n)) wayback forget -r dir; do
        if ((status)); then
            assert_contains "$output" "Input/output error"
            wayback forget -r dir || true
        fi
        run -1 grep -r secret dir
    done
    ((n > 2))
}

@test "gc names the directory, and keeps its history" {
    make_history
    with_failing_listing 1+ wayback gc dir --max-age 0
    assert_equal "$status" 1
    assert_contains "$output" "dir/inner as it is: Input/output error"
    assert_equal "$(wayback cat dir/inner/file)" secret
}
