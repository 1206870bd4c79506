# shim/hooks/start.ld names objects and sections. The linker passes over one that is gone.

load common

SCRIPT=$ROOT/shim/hooks/start.ld

# By the sources, since the build directory keeps the objects of files that have moved.
shim_objects() {
    (cd "$ROOT" && find shim -name '*.c') | sed "s|^|$BUILD/obj/|; s|\.c\$|.o|"
}

# Prints each object name in a script that fits no object of the shim's, or more than one.
stale_objects() {
    local objects name
    objects=$(shim_objects)
    grep -o '\*/[a-z_0-9]*\.o' "$1" | sort -u | while read -r name; do
        [[ $(grep -c "${name#\*}\$" <<<"$objects") == 1 ]] || echo "$name"
    done
}

# Prints each section pattern in a script that fits no section of any object.
stale_sections() {
    local sections pattern expression
    sections=$(shim_objects | xargs -d '\n' objdump -h | awk '$2 ~ /^\./ { print $2 }' | sort -u)
    grep -oE '[( ]\.(text|bss)\.[a-z_][A-Za-z_0-9.*]*' "$1" | cut -c2- | grep -v '\.start$' |
        while read -r pattern; do
            expression=${pattern//./\\.}
            grep -qx "${expression//\*/.*}" <<<"$sections" || echo "$pattern"
        done
}

@test "every object that start.ld names is one source file of the shim" {
    assert_equal "$(stale_objects "$SCRIPT")" ""
    sed 's|/hook\.o|/renamed.o|' "$SCRIPT" >stale.ld
    assert_equal "$(stale_objects stale.ld)" "*/renamed.o"
}

@test "every function and variable that start.ld names is in the shim" {
    assert_equal "$(stale_sections "$SCRIPT")" ""
    sed 's|\.text\.capture_reset|.text.renamed|; s|\.bss\.marks|.bss.renamed|' "$SCRIPT" >stale.ld
    assert_equal "$(stale_sections stale.ld)" $'.text.renamed\n.bss.renamed'
}
