#!/usr/bin/env bats
# Projects and folders that are moved without Wayback.

load common

# make_project KIND: p, with sidecars or a store, and one run in it. Leaves the test in p.
make_project() {
    rm -rf "$SCRATCH"/tree/*
    cd "$SCRATCH/tree" || return
    mkdir -p p/src/{inner,gone} p/docs
    cd p || return
    [[ $1 == sidecars ]] || wayback init >/dev/null
    echo old | tee top src/f src/inner/f src/gone/f >docs/f
    wayback run -- sh -c 'echo new | tee top src/f src/inner/f >src/made; rm -r src/gone'
}

# turns_in TOP SRC: runs, undo and redo all work, with these two where p and p/src were.
turns_in() {
    assert_equal "$(wayback runs -n 1 --json | jq -c '[.modified, .deleted, .gone]')" '[3,2,0]'
    wayback undo --yes
    assert_equal "$(cat "$1/top" "$2"/{f,inner/f,gone/f} | xargs)" 'old old old old'
    [[ ! -e $2/made ]]
    wayback redo --yes
    assert_equal "$(cat "$1/top" "$2"/{f,inner/f,made} | xargs)" 'new new new new'
}

@test "a renamed project is found from within, from beside it, and then from anywhere" {
    needs_birth_times
    for kind in sidecars store; do
        for place in ../q/docs ..; do
            make_project $kind
            mv ../p ../q
            cd "$place"
            turns_in "$SCRATCH/tree/q" "$SCRATCH/tree/q/src"
        done
        cd /
        assert_contains "$(wayback runs)" "$SCRATCH/tree/q \$ sh"
    done
}

@test "a folder that was moved is found, within its project or outside it" {
    needs_birth_times
    for kind in sidecars store; do
        for new in lib docs/lib ../outside; do
            make_project $kind
            mv src $new
            turns_in . $new
        done
    done
}

@test "a project and a folder in it may both move, and move again between undo and redo" {
    needs_birth_times
    for kind in sidecars store; do
        make_project $kind
        mv src lib
        mv ../p ../q
        mkdir ../p
        wayback undo --yes
        assert_equal "$(cat top lib/f lib/gone/f | xargs)" 'old old old'
        mv ../q ../r
        wayback redo --yes
        assert_equal "$(cat top lib/f lib/made | xargs)" 'new new new'
    done
}

@test "a folder's history follows it out of its old place in a store" {
    needs_birth_times
    for new in lib docs/lib ../outside; do
        make_project store
        mv src $new
        assert_equal "$(wayback cat $new/inner/f $new/f | xargs)" 'old old'
    done
    make_project store
    mv src lib
    wayback run -- sh -c 'echo newer >lib/f'
    assert_equal "$(wayback cat lib/f@v1 lib/f@v2 | xargs)" 'old new'
}

@test "a folder that was deleted is not taken for another" {
    for kind in sidecars store; do
        make_project $kind
        wayback run -- sh -c 'rm src/f docs/f'
        cp -r src twin
        rm -rf src
        find twin -name '*.versionfs!*' -prune -exec rm -r {} +
        run ! wayback cat twin/inner/f
        run wayback undo --yes
        assert_equal "$kind $status" "$([[ $kind == store ]] && echo store 0 || echo sidecars 3)"
        [[ ! -e twin/f && -e docs/f ]]
    done
}

@test "a copy is left alone while the project is where it was" {
    make_project store
    cp -a ../p ../copy
    cd ../copy
    wayback undo --yes
    assert_equal "$(cat top ../p/top | xargs)" 'new old'
}

@test "a project may be renamed while a run is going on in it" {
    make_project sidecars
    wayback run -- sh -c 'rm top; WAYBACK_DISABLE=1 mv ../p ../q; touch later'
    wayback undo --yes
    [[ -e top && ! -e later ]]
}
