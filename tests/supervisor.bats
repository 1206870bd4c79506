# Static and Go programs, and others that make their own system calls.

load common
load commands

setup() {
    enter_scratch
    mkdir d
    echo alpha >a
    echo beta >b
    echo inside >d/f
    seq 100000 >big
}

# The scenario leaves the same tree as it does unsupervised.
scenario_comes_back() {
    [[ $1 != @(content|names) ]] || not_on fuse "lacks some of the calls"
    cp -a . ../plain
    (cd ../plain && static_calls "$1")
    comes_back wayback run -- static_calls "$1"
    wayback redo --yes
    assert_equal "$(manifest .)" "$(manifest ../plain)"
}

@test "every way to change bytes" { scenario_comes_back content; }
@test "every way to change names and attributes" { scenario_comes_back names; }
@test "shared mappings, also made writable later" { scenario_comes_back maps; }
@test "/dev/fd means the program's own descriptors" { scenario_comes_back own_descriptor; }
@test "a storm of signals brings no EINTR and no repeated call" { scenario_comes_back storm; }
@test "a closed file's lock is free at once" { scenario_comes_back locks; }
@test "the program's file size limit holds" { scenario_comes_back size_limit; }

@test "calls that really wait are still interrupted, and no others" {
    timeout 20 wayback run -- static_calls interruptions
}

@test "queued signals keep their order and values, and a program can still be stopped" {
    timeout 60 wayback run -- static_calls queued_signals
}

@test "a debugger can still trace its child" {
    timeout 20 wayback run -- static_calls debugger
}

@test "a Landlock sandbox still holds" {
    run wayback run -- static_calls sandbox
    ((status != UNSUPPORTED)) || skip "needs Landlock"
    assert_equal "$status" 0
    assert_equal "$(wayback cat b)" beta
}

@test "a program that gives up root does not get it back" {
    ((EUID == 0)) || skip "needs root"
    chmod 755 "$SCRATCH"
    comes_back wayback run -- static_calls other_user
}

@test "busybox, in a store and under bare LD_PRELOAD" {
    needs busybox
    wayback init
    comes_back shim_sh 'busybox sed -i s/a/A/ a; busybox sh -c "echo x >>b; rm -r d"; busybox mv big a'
}

@test "a save is one version, as under the shim" {
    needs busybox
    wayback run -- busybox sh -c 'echo one >a; { echo t; echo wo; } >a; /bin/echo three >a'
    assert_equal "$(wayback cat a@-1; wayback cat a@-2; wayback cat a@-3)" $'t\nwo\none\nalpha'
}

@test "history is hidden, and a directory that holds only history can be removed" {
    needs busybox
    shim_sh 'echo x >d/f; rm d/f; echo y >a'
    assert_equal "$(wayback run -- busybox find . | sort)" $'.\n./a\n./b\n./big\n./d'
    wayback run -- busybox rmdir d
    assert_equal "$(wayback cat d/f)" x
}

@test "a script whose interpreter is static" {
    needs busybox
    printf '#!%s sh\necho "$0 $1" >a\n' "$(command -v busybox)" >script
    chmod +x script
    comes_back shim env ./script word
    wayback redo --yes
    assert_equal "$(cat a)" "./script word"
}

@test "gofmt, and a Go program that is linked with libc" {
    needs gofmt
    printf 'package a\nfunc  F( ) { }\n' >a.go
    comes_back shim_sh 'gofmt -w a.go'
    objcopy --add-section .go.buildinfo=a "$(command -v grep)" ../grep
    assert_equal "$(wayback run -- ../grep -c 'Seccomp:.2' /proc/self/status)" 1
}

@test "ordinary programs get no filter" {
    local look=(grep -E '^(Seccomp|NoNewPrivs|TracerPid)' /proc/self/status)
    assert_equal "$(wayback run -- env "${look[@]}")" "$("${look[@]}")"
}

@test "dynamic children are recorded once, even with no environment" {
    needs busybox
    shim_sh '/bin/echo x >>a; /bin/echo y >>a'
    wayback run -- busybox sh -c '/bin/echo x >>b; env -i LD_PRELOAD=$LD_PRELOAD /bin/echo y >>b'
    assert_equal "$(json .op wayback log b --writes)" "$(json .op wayback log a --writes)"
}

@test "everyday programs under --supervise" {
    comes_back wayback run --supervise -- bash -ec 'sed -i s/a/A/ a; sort -ro big big; cp big b
        cp -a d e; mv d e/; ln -s a l; chmod 600 b; tar cf t e; rm -r e; tar xf t; gzip big
        cp /bin/true fresh; ./fresh; printf X | dd of=b seek=9 bs=1 conv=notrunc status=none'
}

@test "the CLI sees history, and records itself, under a supervisor" {
    run -0 wayback run --supervise -- sh -c 'echo new >a; wayback revert --yes a >/dev/null; wayback cat a'
    assert_equal "$output $(cat a)" "new alpha"
}

@test "pid, parent, descriptors and status are as without it, and there is no extra child" {
    needs busybox
    local show='echo $$ $PPID /proc/$$/fd/*'
    run -5 shim bash -c "$show; exec busybox sh -c '$show; exit 5'"
    assert_equal "${lines[1]}" "${lines[0]}"
    shim env --block-signal=CHLD static_calls childless
    run -143 shim bash -c 'exec busybox sh -c "kill \$\$"'
}

@test "a program outlives wayback run, and the supervisor ends with it" {
    needs busybox
    mkfifo ../gate
    run -0 wayback run -- busybox sh -c '(read -r _ <../gate; echo late >a) >/dev/null 2>&1 3>&- &'
    supervisor=$(grep -lsF "HOME=$HOME" /proc/[0-9]*/environ | cut -d/ -f3 |
        while read -r pid; do [[ $(readlink "/proc/$pid/exe") != */wayback ]] || echo "$pid"; done)
    [[ $supervisor ]]
    echo >../gate
    timeout 10 sh -c "while [ -e /proc/$supervisor/exe ]; do sleep 0.01; done"
    assert_equal "$(cat a; wayback cat a)" $'late\nalpha'
}

@test "a change that can't be saved is refused, with a line on the program's stderr" {
    needs busybox
    # With this right, root's supervisor would lift the limit.
    local bound=()
    ((EUID != 0)) || bound=(setpriv --bounding-set -sys_resource)
    run -1 "${bound[@]}" wayback run -- bash -c 'ulimit -f 1; exec busybox truncate -s 5000 big'
    assert_contains "$output" "wayback: "
    assert_equal "$(wc -l <big)" 100000
}

@test "a program with another loader is supervised, and is not given the shim" {
    cp "$(ldd "$SHIM" | grep -o '/[^ ]*/ld-linux[^ ]*')" ../ld-other.so
    echo 'int main(void) { return getenv("LD_PRELOAD") || unlink("a"); }' |
        cc -include stdlib.h -include unistd.h -xc - -Wl,--dynamic-linker="$SCRATCH/ld-other.so" -o ../other
    comes_back wayback run -- ../other
}

# is_incomplete NAME COMMAND...: it still runs, and run, runs and undo all name the program.
is_incomplete() {
    local name=$1
    shift
    run -0 "$@"
    assert_contains "$output" "incomplete: changes by $name ("
    run -0 wayback runs
    assert_contains "$output" incomplete
    run -0 wayback undo --yes
    assert_contains "$output" "incomplete: changes by $name ("
}

@test "where filters are forbidden, the program runs and the run is incomplete" {
    is_incomplete static_calls without_seccomp wayback run -- sh -c 'touch c; static_calls locks'
    assert_equal "$(cat a)" x
}

@test "a 32-bit program makes the run incomplete, also under a supervisor" {
    only_on x86_64 "is written in its assembly"
    printf '.globl _start\n_start: mov $1, %%eax; xor %%ebx, %%ebx; int $0x80\n' | as --32 -o ../old.o
    ld -m elf_i386 ../old.o -o ../old
    ../old || skip "needs a kernel that runs 32-bit programs"
    is_incomplete old wayback run -- sh -c 'touch c; ../old'
    is_incomplete old wayback run --supervise -- sh -c 'touch c; ../old'
}

@test "a set-uid program keeps its privilege, and makes the run incomplete" {
    ((EUID == 0)) || skip "needs root"
    install -o 65534 -m 4755 "$(command -v id)" ../whoami
    [[ $(../whoami -u) == 65534 ]] || skip "needs a file system that allows set-uid"
    is_incomplete whoami wayback run -- sh -c 'touch c; test "$(../whoami -u)" = 65534'
}

@test "a program that hides its memory makes the run incomplete" {
    ((EUID != 0)) || skip "root can read it"
    is_incomplete static_calls wayback run -- sh -c 'touch c; static_calls secretive'
}

@test "status tries each route" {
    local verdicts='select(.type == "route") | "\(.name)=\(.protected)"'
    assert_equal "$(json "$verdicts" wayback status)" "libc=true stdio=true syscall=true"
    assert_equal "$(json "$verdicts" without_seccomp wayback status)" "libc=true stdio=true syscall=false"
    run -0 without_seccomp wayback status
    [[ $output == *"raw system call  NOT protected: "*"forbids seccomp"* ]]
}
