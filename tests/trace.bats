# WAYBACK_TRACE: a line for each decision of the shim.

load common

setup() {
    enter_scratch
    TRACE=$SCRATCH/trace
}

traced() { WAYBACK_TRACE=$TRACE "$@"; }

# The trace without each line's time, process and program.
decisions() { cut -d' ' -f4- "$TRACE"; }

@test "the trace says what is saved, how and where, under the absolute path" {
    echo 'old bytes' >small
    noise 1 600000 >large
    noise 2 600000 >doomed
    traced shim_sh 'echo new >small
        printf 0123 | dd of=large bs=4 seek=2 conv=notrunc status=none
        mv small moved
        rm doomed'
    said=$(decisions)
    assert_contains "$said" "truncate $PWD/small: saved whole, 10 bytes; own log beside it"
    assert_contains "$said" "write $PWD/small: no bytes to save"
    assert_contains "$said" "seal $PWD/small: size 4"
    assert_contains "$said" "versioned $PWD/large: opening it destroys nothing"
    assert_contains "$said" "write $PWD/large: saved 4 bytes at 8;"
    assert_contains "$said" "rename-to $PWD/moved: no bytes to save; catalog beside it"
    assert_contains "$said" "remove $PWD/doomed: saved whole, 600000 bytes, by keeping the file as a blob"
    assert_contains "$said" "seal $PWD/: "
    assert_equal "$(grep -Evc '^[0-9]{10}\.[0-9]{9} [0-9]+ (bash|dd|mv|rm) ' "$TRACE")" 0
    assert_equal "$(stat -c %a "$TRACE")" 600
}

@test "the trace says why a path is not versioned" {
    printf '# junk\n*.o\n' >.waybackignore
    mkdir "$HOME/.cache"
    traced shim_sh 'echo >main.o; echo >~/.cache/entry'
    assert_contains "$(decisions)" "unversioned $PWD/main.o: excluded by $PWD/.waybackignore:2"
    assert_contains "$(decisions)" "unversioned $HOME/.cache/entry: in the user's cache"
}

@test "the trace gives the errno of a refusal, and of a change that goes on unsaved" {
    echo one >f
    shim_sh 'echo two >f'
    printf '\x63' | dd of='f.versionfs!version' bs=1 seek=8 conv=notrunc status=none
    run -1 traced shim_sh 'echo three >f'
    assert_contains "$(decisions)" "refused $PWD/f: errno 71, Protocol error"
    WAYBACK_ON_ERROR='continue' run -0 traced shim_sh 'echo four >f'
    assert_contains "$(decisions)" "unsaved $PWD/f: errno 71, Protocol error"
}

@test "the trace shows a record that is cancelled, and a write to the past that is refused" {
    mkdir dir
    shim_sh 'echo one >dir/f'
    before=$(moment)
    shim_sh 'echo two >dir/f'
    run -1 traced shim mv -T dir dir/inner
    assert_contains "$(decisions)" "cancel $PWD/dir: "
    run -1 traced shim_sh "cd dir@$before && echo three >f"
    grep -q " refused $HOME/.*/f: errno 30, " "$TRACE"
}

@test "the supervisor, the CLI's reverts and a child with no environment are traced" {
    needs busybox
    echo one >f
    echo one >g
    traced wayback run -- busybox rm f
    grep -q " busybox remove $PWD/f: saved whole, 4 bytes" "$TRACE"
    traced wayback undo --yes
    grep -Eq " wayback (create|rename-to) $PWD/f: " "$TRACE"
    traced shim env -i rm g
    grep -q " rm remove $PWD/g: " "$TRACE"
}

@test "a relative trace stays where the run began, and is never versioned" {
    mkdir inner
    echo one >inner/f
    WAYBACK_TRACE=trace.txt wayback run -- bash -ec ': >trace.txt; cd inner; rm f; echo >>../trace.txt'
    assert_contains "$(<trace.txt)" "remove $PWD/inner/f: saved whole"
    assert_contains "$(<trace.txt)" "unversioned $PWD/trace.txt: it is the trace"
    assert_equal "$(find . -name 'trace.txt*')" ./trace.txt
    wayback undo --yes
    assert_equal "$(<inner/f)" one
    assert_contains "$(<trace.txt)" "remove $PWD/inner/f"
}

@test "a name can't forge a line of the trace" {
    traced shim mkdir $'two\nlines\e[2J'
    assert_contains "$(decisions)" "create $PWD/two?lines?[2J: "
}

@test "a trace that can't be opened gives one warning, and the change is saved" {
    echo one >f
    WAYBACK_TRACE=$SCRATCH/absent/trace run -0 shim_sh 'echo two >f; echo three >f'
    assert_equal "$output" \
        "wayback: warning: can't open WAYBACK_TRACE=$SCRATCH/absent/trace: No such file or directory"
    assert_equal "$(wayback cat f --at v1)" one
}

@test "a trace beyond the program's limit on file size does not kill it" {
    head -c 8192 /dev/zero >"$TRACE"
    (ulimit -S -f 4 && traced shim_sh ': >~/f; echo one >>~/f')
    assert_equal "$(<~/f)" one
}

@test "with the trace off, no system call is made for it" {
    needs strace
    echo one >f
    WAYBACK_TRACE='' strace -o ../calls -E "LD_PRELOAD=$SHIM" rm f
    assert_equal "$(grep -c rt_sigpending ../calls)" 0
    echo one >f
    traced strace -o ../calls -E "LD_PRELOAD=$SHIM" rm f
    assert_equal "$(grep -c rt_sigpending ../calls)" "$(wc -l <"$TRACE")"
}
