# A writer that is stopped in the middle of a change destroys nothing that others write meanwhile.

load common
load commands

# A library behind the shim, which stops the process before or after its call, as STOP says.
setup_file() {
    cc -shared -fPIC -D_GNU_SOURCE -w -o "$BATS_FILE_TMPDIR/stop.so" -x c - <<'EOF'
#include <dlfcn.h>
int raise(int);
#define SIGSTOP 19
#include <stdlib.h>
#define STOPS_AT(name, is_change)                                                      \
    long name(long a, long b, long c) {                                                \
        char when = (is_change) ? *getenv("STOP") : 0;                                 \
        if (when == 'b') raise(SIGSTOP);                                               \
        long result = ((long (*)(long, long, long))dlsym(RTLD_NEXT, #name))(a, b, c);  \
        if (when == 'a') raise(SIGSTOP);                                               \
        return result;                                                                 \
    }
STOPS_AT(unlink, 1) STOPS_AT(rename, 1) STOPS_AT(open, b & 01000 /* O_TRUNC */) STOPS_AT(write, *getenv("CHANGE") == 'o')
EOF
}

# overtake before|after CHANGE SIZE: stops that change to ./f, writes to f, and lets it go on.
overtake() {
    local writer start meanwhile
    mkdir "$1-$2-$3" && cd "$1-$2-$3" || return
    noise 1 "$3" | tee ../original >f
    echo other >g
    start=$(moment)
    STOP=$1 CHANGE=$2 LD_PRELOAD="$SHIM $BATS_FILE_TMPDIR/stop.so" one_change "$2" 3>&- &
    writer=$!
    until [[ $(ps -o state= "$writer") == T ]]; do sleep 0.01; done
    as_run 'echo second >>f' || true
    cp f ../meanwhile
    meanwhile=$(moment)
    kill -CONT "$writer"
    wait "$writer"
    assert_prints_file ../meanwhile wayback cat f --at "$meanwhile"
    assert_prints_file ../original wayback cat f --at "$start"
    assert_equal "$(find . -name '*temp*')" ""
    wayback check .
    cd ..
}

@test "stopped before its call, it saves what the call then finds" {
    for change in delete replace rewrite overwrite; do
        overtake before "$change" 100
        overtake before "$change" 300000
    done
}

@test "stopped after its call, it leaves its record as it is" {
    for change in delete replace overwrite; do
        overtake after "$change" 100
    done
}
