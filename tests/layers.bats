# The check that each folder includes only what its layer may.

load common

setup() {
    enter_scratch
    mkdir -p include shim/{sys,log,hooks} cli/{base,history,restore,gc,run/supervisor}
    touch include/sys.h shim/log/log.h cli/base/path.h cli/history/{history,model}.h cli/gc/plan.h
}

# assert_refuses FILE HEADER WORDS
assert_refuses() {
    echo "#include $2" >"$1"
    run -1 "$ROOT/scripts/layers" .
    assert_contains "$output" "$1:1: $3"
    rm "$1"
}

@test "a layer may include itself, include/ and the layers below it" {
    printf '#include "%s"\n' sys.h cli/base/path.h cli/history/model.h >cli/history/lookup.c
    printf '#include "%s"\n' cli/base/path.h >cli/run/supervisor/serve.c
    run -0 "$ROOT/scripts/layers" .
    assert_equal "$output" ""
}

@test "an include that leads up, sideways or around the check is named" {
    assert_refuses cli/base/path.c '"cli/history/history.h"' "cli/base may not include cli/history/"
    assert_refuses cli/restore/undo.c '"cli/gc/plan.h"' "cli/restore may not include cli/gc/"
    assert_refuses cli/run/supervisor/serve.c '<cli/gc/plan.h>' "cli/run may not include cli/gc/"
    assert_refuses cli/gc/plan.c '"shim/log/log.h"' "cli/gc may not include shim/log/"
    assert_refuses shim/hooks/open.c '"shim/log/log.h"' "shim/hooks may not include shim/log/"
    assert_refuses include/run.h '"cli/base/path.h"' "include may not include cli/base/"
    assert_refuses cli/restore/undo.c '"cli/history/model.h"' "cli/history/model.h is private"
    echo '#include "cli/history/model.h"' >cli/history/load.h
    assert_refuses cli/gc/plan.c '"cli/history/load.h"' "cli/history/load.h is private"
    assert_refuses cli/base/path.c '"../gc/plan.h"' "../gc/plan.h is not named from the top"
}

@test "a folder that is no layer is named" {
    mkdir cli/misc
    touch cli/misc/stuff.c
    run -1 "$ROOT/scripts/layers" .
    assert_contains "$output" "cli/misc/stuff.c: its folder is no layer"
}
