# The shim exports libc's names and no others, and with each name all its variants.

load common

# Prints NAME or NAME@VERSION for each symbol that a library defines.
symbols_of() {
    nm -D --defined-only --with-symbol-versions "$1" | awk '$2 != "A" { print $3 }' |
        sed 's/@@/@/' | grep -v GLIBC_PRIVATE | sort -u
}

names_of() {
    symbols_of "$1" | sed 's/@.*//' | sort -u
}

# Prints each name after the stem that it shares with its variants.
with_stems() {
    sed -E 'h; s/^_IO_|^_+//; s/_(chk|2)$//; s/64//; s/^([fl]?)x(stat|mknod)/\1\2/; s/at2?$//
        s/^p?(write)(v2?)?$/\1/; s/^[fl](ch|stat$|truncate|utime|setxattr|removexattr)/\1/
        G; s/\n/ /' | sort -k1,1
}

setup_file() {
    LIBC=$(ldd "$SHIM" | awk '/libc\.so/ { print $3 }')
    export LIBC
}

# Functions that only a newer glibc has. A program may run on one, whichever we were built on.
NEWER=(openat2 pidfd_getfd pidfd_spawn pidfd_spawnp)

@test "every export is a name of libc's" {
    known=$({ names_of "$LIBC" && printf '%s\n' "${NEWER[@]}"; } | sort -u)
    # AddressSanitizer, and the start files of every library, ask for these.
    assert_equal "$(comm -23 <(names_of "$SHIM") <(echo "$known") | LC_ALL=C sort)" \
        $'__asan_default_options\n__gmon_start__'
}

@test "the functions of newer releases of glibc are wrapped" {
    assert_equal "$(comm -13 <(names_of "$SHIM") <(printf '%s\n' "${NEWER[@]}" | sort))" ""
}

@test "every variant of a wrapped function is wrapped" {
    variants=$(join -o 2.2 <(names_of "$SHIM" | with_stems) <(names_of "$LIBC" | with_stems) | sort -u)
    assert_contains "$variants" __openat64_2
    # Not a variant of _exit: it runs handlers, the shim's among them.
    assert_equal "$(comm -23 <(echo "$variants") <(names_of "$SHIM"))" exit
}

@test "a name that is exported with a version has all of libc's" {
    versioned=$(symbols_of "$SHIM" | grep @)
    assert_contains "$versioned" glob64@GLIBC_2.27
    assert_equal "$versioned" \
        "$(symbols_of "$LIBC" | grep -E "^($(cut -d@ -f1 <<<"$versioned" | paste -sd'|'))@")"
}

@test "the shim needs no library but glibc" {
    needed=$(readelf -d "$SHIM" | grep NEEDED)
    assert_equal "$(grep -Ev 'libc\.so|ld-linux' <<<"$needed")" ""
}
