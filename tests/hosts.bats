# A program behaves the same with the shim as without it, and its changes are still saved.

load common
load scenarios

# changes_are_saved COMMAND...: the command overwrites "file" and removes "other".
changes_are_saved() {
    seq 1000 | tee file >other
    before=$(manifest . --times)
    start=$(moment)
    run -0 "$@"
    assert_equal "$output" ""
    [[ ! -e other && $(<file) == new ]]
    assert_tree_at "$start" "$before"
}

# compile OUTPUT FLAG...: a program or library whose function CHANGE does what the above expects.
compile() {
    cc "${@:2}" -o "$SCRATCH/$1" -x c - <<'SOURCE'
#include <stdio.h>
CHANGE(void)
{
    FILE *stream = fopen("file", "w");
    return fputs("new", stream) < 0 || fclose(stream) || remove("other");
}
SOURCE
}

find_jemalloc() {
    jemalloc=$(cc -print-file-name=libjemalloc.so.2)
    [[ -e $jemalloc ]] || skip "needs jemalloc"
}

@test "results, errno, descriptors, locks, threads and signals are as without the shim" {
    check_scenarios hazards
}

@test "the same holds on top of jemalloc" {
    find_jemalloc
    check_scenarios hazards "$jemalloc"
}

@test "jemalloc may come before the shim" {
    find_jemalloc
    changes_are_saved env LD_PRELOAD="$jemalloc $SHIM" bash -c 'echo new >file; rm other'
}

@test "a program built with AddressSanitizer runs" {
    compile program -fsanitize=address -DCHANGE='int main' || skip "needs AddressSanitizer"
    changes_are_saved shim "$SCRATCH/program"
}

@test "ThreadSanitizer finds no race in the shim" {
    cc -fsanitize=thread -D_GNU_SOURCE -I"$ROOT" "$ROOT/tests/programs/hazards.c" -o ../hazards ||
        skip "needs ThreadSanitizer"
    touch file
    ../hazards threads || skip "needs a kernel that ThreadSanitizer knows"
    run -0 shim ../hazards threads
    assert_equal "$output" ""
}

@test "another library's constructor is seen, though it runs before the shim's" {
    compile early.so -shared -fPIC -DCHANGE='__attribute__((constructor)) int early'
    changes_are_saved env LD_PRELOAD="$SHIM $SCRATCH/early.so" true
}

@test "another library's destructor is seen" {
    compile late.so -shared -fPIC -DCHANGE='__attribute__((destructor)) int late'
    changes_are_saved env LD_PRELOAD="$SHIM $SCRATCH/late.so" true
}

@test "fakeroot keeps up its pretence" {
    needs fakeroot
    changes_are_saved shim fakeroot bash -ec 'echo new >file; chown 12:34 file; rm other
        mknod device c 1 3; [[ $(stat -c %u:%g file) == 12:34 && -c device ]]; rm device'
}
