# What the packages have in common.
# shellcheck disable=SC2034 # For the scripts that source this.

SUMMARY='undo for the file system'
DESCRIPTION='Wayback saves what a program is about to overwrite or delete, and brings back
a file, a tree or all that one command changed. It is a preloaded library and
a command-line tool, and needs no root, mount, kernel module or daemon.'

# make says what the package is for, in CC, PROCESSOR and DEBIAN_ARCHITECTURE.
read -ra compiler <<<"$CC"

# binutil NAME ARGUMENT...: the one for that processor.
binutil() {
    "$("${compiler[@]}" -print-prog-name="$1")" "${@:2}"
}

# slim_prefix DIRECTORY: strips the programs of a staged install, and compresses its manual.
slim_prefix() {
    local link
    binutil strip --strip-unneeded "$1/bin/wayback" "$1"/lib*/libwayback.so
    gzip -9n "$1/share/man/man1/wayback.1"
    for link in "$1"/share/man/man1/*.1; do
        rm "$link"
        ln -s wayback.1.gz "$link.gz"
    done
}
