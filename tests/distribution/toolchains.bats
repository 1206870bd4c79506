# Builds as distributions do, and runs the suites that depend most on how the shim was built.

load ../common

HARDENING='-O2 -fstack-protector-strong -fstack-clash-protection -fcf-protection -fno-plt -fPIE'
LINKING='-pie -Wl,-z,relro,-z,now,--as-needed,-Bsymbolic-functions'

# build_and_try LINKER MAKE_ARGUMENT...
build_and_try() {
    local output=$SCRATCH/build
    rm -f "$output"/{wayback,libwayback.so}
    env -u MAKEFLAGS -u MAKELEVEL make -s -j"$(nproc)" -C "$ROOT" BUILD="$output" WERROR=-Werror \
        LDFLAGS="$LINKING -fuse-ld=$1" "${@:2}"
    ln -sfn "$BUILD/tests" "$output/tests"
    imports=$(nm -D --undefined-only "$output/wayback")
    assert_contains "$imports" __stack_chk_fail
    assert_contains "$imports" __printf_chk
    assert_contains "$(readelf -d "$output/wayback")" "NOW PIE"
    assert_contains "$(readelf -l "$output/wayback")" GNU_RELRO
    # Nothing of this run of bats may reach the next.
    env -i PATH="${PATH//"$BATS_LIBEXEC:"/}" WAYBACK_BUILD="$output" "$ROOT/scripts/test" \
        "$ROOT"/tests/{exports,routes,process,raw_calls,supervisor,hosts}.bats
}

@test "gcc with LTO and hardening, under GNU ld and mold" {
    for linker in bfd mold; do
        build_and_try $linker CC=gcc CPPFLAGS=-D_FILE_OFFSET_BITS=64 \
            CFLAGS="$HARDENING -flto=auto -fexceptions -Wp,-U_FORTIFY_SOURCE,-D_FORTIFY_SOURCE=3"
    done
}

@test "clang with ThinLTO and hardening, under lld" {
    build_and_try lld CC=clang CPPFLAGS='-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2' \
        CFLAGS="$HARDENING -flto=thin"
}
