# The run and the preload reach every program that a process starts.

load common

setup() {
    enter_scratch
    mkdir sub
    echo old >sub/old
}

# each_way_keeps_the_run PROGRAM: with a relative preload, a cleared environment and cd.
each_way_keeps_the_run() {
    local way runs=0
    ln -s "$BUILD" ../build
    for way in $(starter); do
        echo "$way" >sub/old
        run -7 env LD_PRELOAD=../build/libwayback.so starter "$way" "$1" 'echo new >old; exit 7'
        assert_equal "$output" ""
        assert_equal "$(wayback cat sub/old)" "$way"
        ((++runs))
        assert_contains "$(wayback runs --json | jq -r "select(.id == $runs).command")" "starter $way "
    done
    ((runs > 10))
}

@test "every way to start a program puts the preload and the run back" {
    each_way_keeps_the_run /bin/sh
}

@test "every way to start a static program supervises it" {
    needs busybox
    each_way_keeps_the_run "$(command -v busybox)"
}

@test "a spawn's file actions are saved, in the directories that they move to" {
    mkdir sub/deep
    before=$(manifest . --times)
    shim starter actions /bin/sh 'echo spawned'
    assert_equal "$(cat sub/old sub/deep/new)" spawned
    wayback undo --yes
    assert_equal "$(manifest . --times)" "$before"
}

@test "a run keeps one journal when HOME changes within it" {
    shim_sh 'echo 1 >one; HOME=$PWD/sub bash -c "echo 2 >two"; env -i /bin/sh -c "echo 3 >three"'
    wayback undo --yes
    assert_equal "$(shim ls -A . sub)" $'.:\nsub\n\nsub:\nold'
}

@test "other preloads are kept in their order, and the shim is named once" {
    run -0 env LD_PRELOAD="libm.so.6 $SHIM" sh -c 'sh -c "printenv LD_PRELOAD"'
    assert_equal "$output" "libm.so.6:$SHIM"
    run -0 shim env LD_PRELOAD=libm.so.6 printenv LD_PRELOAD
    assert_equal "$output" "$SHIM:libm.so.6"
}

@test "WAYBACK_DISABLE holds for one command and its children" {
    shim_sh 'WAYBACK_DISABLE=1 sh -c "rm sub/old; static_calls childless"; echo seen >seen'
    run -1 wayback log sub/old
    wayback log seen
}

@test "exec fails as it does without the shim" {
    printf 'echo no interpreter line\n' >bare
    printf '#!/nowhere\n' >lost
    chmod +x bare lost
    cp "$BUILD/tests/static_calls" forbidden
    chmod -x forbidden
    local script='for p in ./bare ./lost ./forbidden ./sub ./none none; do env $p; echo $?; done 2>&1'
    assert_equal "$(shim bash -c "$script")" "$(bash -c "$script")"
}

@test "a library that is out of reach is left out, and the run says so" {
    cp "$SHIM" ../libwayback.so
    run -0 env LD_PRELOAD="$SCRATCH/libwayback.so" bash -c 'rm ../libwayback.so; /bin/echo fine'
    assert_equal "$output" fine
    run -0 wayback runs 1
    assert_contains "$output" "echo (libwayback.so is out of its reach)"
}
