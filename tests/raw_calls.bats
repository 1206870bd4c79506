# Dynamic programs that make their own system calls, or reach libc past the shim.

load common
load commands
load scenarios

two_files() {
    echo 'old notes, precious' >a
    echo beta >b
    sleep 0.02
}

# plugin NAME FLAG...: builds $SCRATCH/NAME from the source on stdin.
plugin() {
    cc -shared -fPIC -I"$ROOT" -include tests/programs/raw_call.h "${@:2}" -o "$SCRATCH/$1" -x c -
}

raw_plugin() {
    plugin raw.so "$@" <<<'int act(void) { return (int)RAW(unlink, "a"); }'
}

@test "threads, signals, masks and children are as without the shim, and every change is saved" {
    check_scenarios raw_calls
}

@test "ioctls, whiteouts and newer functions are saved" {
    check_scenarios ioctl_routes
}

@test "the supervisor saves those too" {
    make_fixtures
    for scenario in $(ioctl_routes); do
        rm -rf ../one && cp -a ../fixture ../one && cd ../one
        ioctl_routes "$scenario" || continue
        rm -rf ../two && cp -a ../fixture ../two && cd ../two
        before=$(manifest .)
        wayback run --supervise -- ioctl_routes "$scenario"
        assert_equal "$(manifest .)" "$(manifest ../one)"
        [[ $scenario == reserve ]] || wayback undo --yes
        assert_equal "$(manifest .)" "$before"
    done
}

@test "undo takes a whiteout away" {
    [[ ! ${TEST_FILE_SYSTEM-} =~ overlay|fuse|nfs|ntfs ]] || skip "needs whiteouts"
    make_fixtures
    cp -a ../fixture/. .
    comes_back wayback run -- ioctl_routes whiteout
}

@test "undo and redo set the flags of chattr, also on an immutable file" {
    two_files
    { chattr +i a && chattr -i a; } || skip "needs root, and a file system with flags"
    plain=$(lsattr a b)
    as_run 'chattr +d b'
    as_run 'echo new >a; chattr +i a'
    flagged=$(lsattr a b)
    wayback undo --yes
    wayback undo --yes
    assert_equal "$(lsattr a b; cat a)" "$plain"$'\nold notes, precious'
    wayback redo --yes
    wayback redo --yes
    now=$(lsattr a b; cat a)
    chattr -i a
    assert_equal "$now" "$flagged"$'\nnew'
}

@test "a library that is opened later is seen, from any thread" {
    two_files
    raw_plugin
    for how in plain older_thread deaf_thread namespace; do
        comes_back shim plugin_host "$how" "$SCRATCH/raw.so"
    done
}

@test "a handler from before the library was opened may block every signal" {
    two_files
    raw_plugin
    comes_back shim plugin_host older_handler "$SCRATCH/raw.so"
}

@test "a library without start files is seen, and one without a build id" {
    two_files
    raw_plugin -nostdlib
    comes_back shim plugin_host plain "$SCRATCH/raw.so"
    plugin raw.so -Wl,--build-id=none <<<'__asm__(".text; .fill 100000, 1, 0x90");
        int act(void) { return (int)RAW(unlink, "a"); }'
    comes_back shim plugin_host plain "$SCRATCH/raw.so"
}

@test "a library's constructor is seen, when opened and when linked" {
    two_files
    plugin early.so <<<'__attribute__((constructor)) void early(void) { RAW(unlink, "a"); }
        int act(void) { return 0; }'
    comes_back shim plugin_host plain "$SCRATCH/early.so"
    comes_back env LD_PRELOAD="$SHIM $SCRATCH/early.so" true
}

@test "the verdict on a library does not outlive its code" {
    two_files
    for id in none sha1; do
        for body in 0 '(int)RAW(unlink, "a")'; do
            plugin big.so -Wl,--build-id=$id <<<"__asm__(\".text; .fill 100000, 1, 0x90\");
                int act(void) { return $body; }"
            [[ $body != 0 ]] || shim plugin_host plain "$SCRATCH/big.so"
        done
        comes_back shim plugin_host plain "$SCRATCH/big.so"
    done
}

@test "a library that is bound straight to libc is seen" {
    two_files
    plugin deep.so -include stdio.h <<<'int act(void) { return rename("a", "b"); }'
    comes_back shim plugin_host deep "$SCRATCH/deep.so"
    comes_back shim plugin_host namespace "$SCRATCH/deep.so"
    plugin next.so -D_GNU_SOURCE -include dlfcn.h <<<'__attribute__((constructor)) void early(void) {
        ((int (*)(const char *))dlsym(RTLD_NEXT, "unlink"))("a"); }'
    comes_back env LD_PRELOAD="$SHIM $SCRATCH/next.so" true
}

@test "so are functions that are looked up in libc, as by ctypes" {
    needs python3
    two_files
    comes_back shim python3 -BSc 'import ctypes
assert ctypes.CDLL("libc.so.6").unlink(b"a") == 0
assert ctypes.CDLL("libm.so.6").truncate(b"b", 1) == 0'
}

@test "an interposer that looks its next function up in libc does not get ours" {
    two_files
    plugin interposer.so -include dlfcn.h <<<'int unlink(const char *path) {
        return ((int (*)(const char *))dlsym(dlopen("libc.so.6", RTLD_NOW), "unlink"))(path); }'
    comes_back env LD_PRELOAD="$SHIM $SCRATCH/interposer.so" unlink a
}

@test "dlopen still goes by its caller's RUNPATH" {
    two_files
    raw_plugin
    # shellcheck disable=SC2016 # The loader expands it.
    plugin outer.so -include dlfcn.h -Wl,-rpath,'$ORIGIN' <<<'int act(void) {
        void *inner = dlopen("raw.so", RTLD_NOW);
        return !inner || ((int (*)(void))dlsym(inner, "act"))(); }'
    comes_back shim plugin_host plain "$SCRATCH/outer.so"
}

@test "generated code is seen" {
    only_on x86_64 "needs the trap"
    two_files
    for scenario in overwrite_then_cut empty_then_write save_by_rename; do
        comes_back wayback run -- hidden_calls generated "$scenario"
    done
}

@test "a file that was changed unseen is never given out as it was before the run" {
    only_on x86_64 "is written in its assembly"
    for scenario in overwrite_then_cut empty_then_write; do
        mkdir "../$scenario" && cd "../$scenario"
        two_files
        start=$(moment)
        run -0 wayback run -- hidden_calls borrowed "$scenario"
        assert_contains "$output" "incomplete: changes by hidden_calls (calls got past Wayback: 'a'"
        refuses 3 "got past Wayback" wayback cat a@v1
        run -3 wayback cat a --at "$start"
        run -3 wayback undo --yes
        assert_contains "$output" "got past Wayback, before it could be saved"
        assert_equal "$(cat a)" new
        wayback check
    done
}

@test "a new file that vanishes unseen makes the run incomplete" {
    only_on x86_64 "is written in its assembly"
    two_files
    run -0 wayback run -- hidden_calls borrowed save_by_rename
    assert_contains "$output" "changes by hidden_calls (calls got past Wayback: 'temporary' vanished)"
}

@test "inherited descriptors, and files that others move, raise no alarm" {
    two_files
    touch a b
    comes_back bash -c 'exec "$@" 5>>a 40>>b' - wayback run -- bash -ec 'echo x >&5
        /bin/echo y >&40; mkdir d; : >d/f; : >g; : >h; mv d e; mv g i; rm h'
}

@test "a program without raw calls is left alone" {
    local look=(grep -E '^(SigCgt|SigBlk)' /proc/self/status)
    assert_equal "$(shim "${look[@]}")" "$("${look[@]}")"
}

@test "a set-uid program gains its rights beneath a program with raw calls" {
    only_on x86_64 "needs the trap"
    ((EUID == 0)) || skip "needs root"
    two_files
    install -m 4755 "$(command -v id)" ../whoami
    cp "$BUILD"/{wayback,libwayback.so} "$BUILD/tests/plugin_host" ..
    plugin raw.so -include stdlib.h <<<'int act(void) { return RAW(unlink, "a") || system("../whoami -u"); }'
    chown -R 54321 . "$HOME" && chmod 755 "$SCRATCH"
    as_user=(setpriv --reuid 54321 --regid 54321 --clear-groups)
    [[ $("${as_user[@]}" ../whoami -u) == 0 ]] || skip "needs a file system that allows set-uid"
    assert_equal "$("${as_user[@]}" ../wayback run -- ../plugin_host plain ../raw.so 2>/dev/null)" 0
    assert_equal "$("${as_user[@]}" ../wayback cat a)" 'old notes, precious'
}

@test "under gdb and strace there is no signal, and changes are saved" {
    needs gdb
    needs strace
    make_fixtures
    cp -a ../fixture/. .
    debug() { output=$(wayback run -- "$@" "$BUILD/tests/raw_calls" thread 2>&1); }
    comes_back debug gdb -q -nx -batch -ex run --args
    assert_contains "$output" "exited normally"
    comes_back debug strace -f
    [[ $output == *'unlink("other")'* && $output != *"--- SIGSYS"* ]]
}

@test "a debugger that attaches later is not stopped by trapped calls" {
    only_on x86_64 "needs the trap"
    needs gdb
    two_files
    plugin wait.so -include unistd.h <<<'int act(void) {
        RAW(prctl, 0x59616d61, -1); /* under Yama, anyone may attach */
        RAW(mkdir, "../ready", 0700);
        while (access("../go", F_OK)) usleep(1000);
        return (int)RAW(unlink, "a"); }'
    attach() {
        output=$(as_run 'plugin_host plain ../wait.so & until [ -e ../ready ]; do sleep 0.01; done
            gdb -q -nx -batch -p $! -ex "shell touch ../go" -ex continue 2>&1; wait')
    }
    comes_back attach
    assert_contains "$output" "exited normally"
}

@test "a program that is built with a sanitizer, and one in Go, is supervised instead" {
    two_files
    raw_plugin -fsanitize=undefined || skip "needs UBSan"
    comes_back shim plugin_host plain "$SCRATCH/raw.so"
    plugin go.so <<<'void _cgo_topofstack(void) {}
        int act(void) { return RAW(prctl, 21) != 2 || RAW(unlink, "a"); }'
    comes_back shim plugin_host plain "$SCRATCH/go.so"
}

@test "on a kernel without the trap, a supervisor takes over, also from a running program" {
    two_files
    raw_plugin
    comes_back jail no_dispatch env LD_PRELOAD="$SHIM" plugin_host older_thread "$SCRATCH/raw.so"
}

@test "where neither the trap nor a supervisor can be had, the run is incomplete" {
    needs strace
    make_fixtures
    cp -a ../fixture/. .
    run -0 without_seccomp wayback run -- strace -o /dev/null raw_calls half_through_libc
    assert_contains "$output" "incomplete: changes by raw_calls (this system forbids seccomp"
}

@test "a 32-bit call makes the run incomplete" {
    only_on x86_64 "is written in its assembly"
    two_files
    echo 'int main(void) { long r; __asm__ volatile("int $0x80" : "=a"(r) : "a"(10), "b"("a"));
        return r != 0; }' >../old.c
    cc -no-pie ../old.c -o ../dynamic
    cc -static ../old.c -o ../static
    (../static) 2>/dev/null || skip "needs a kernel that takes 32-bit calls"
    for program in dynamic static; do
        touch a
        run -0 wayback run -- "../$program"
        assert_contains "$output" "incomplete: changes by $program (it makes 32-bit system calls)"
        [[ ! -e a ]]
    done
}
