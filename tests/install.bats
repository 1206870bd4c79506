# install, uninstall, deb, tarball, the demo, and missing packages. Nothing is installed outside scratch.

load common
load commands

make_here() {
    env -u MAKEFLAGS -u MAKELEVEL make -s -C "$ROOT" BUILD="${BUILD#"$ROOT"/}" "$@"
}

# The main job, with nothing but the given prefix to go by.
main_job_works_from() {
    echo precious >notes.txt
    env PATH="$1/bin:/usr/bin:/bin" bash -ec "
        LD_LIBRARY_PATH='$1/lib' LD_PRELOAD=libwayback.so bash -c 'echo oops >notes.txt'
        vrevert notes.txt
        wayback run -- rm notes.txt
        wayback undo"
    assert_equal "$(<notes.txt)" precious
}

@test "an install under a prefix works, and uninstall leaves no file" {
    # shellcheck disable=SC2088
    make_here install 'PREFIX=~/.local'
    main_job_works_from "$HOME/.local"
    [[ -s $HOME/.local/share/man/man1/vrm.1 && -s $HOME/.local/share/zsh/site-functions/_wayback ]]
    rm -r "$HOME/.local/state"
    make_here uninstall PREFIX="$HOME/.local"
    assert_equal "$(find "$HOME" ! -type d)" ""
}

@test "DESTDIR stages an install, also with a space in its name" {
    make_here install DESTDIR="$SCRATCH/a stage"
    cd "$SCRATCH/a stage/usr/local"
    [[ -x bin/wayback && -x bin/vstat && -s lib/libwayback.so ]]
}

@test "the package holds a working install" {
    needs dpkg-deb
    make_here deb DEB_DIRECTORY="$SCRATCH"
    assert_contains "$(dpkg-deb --field "$SCRATCH"/wayback_*.deb Depends)" libzstd1
    dpkg-deb --extract "$SCRATCH"/wayback_*.deb "$SCRATCH/root"
    main_job_works_from "$SCRATCH/root/usr"
    gzip -t <"$SCRATCH/root/usr/share/man/man1/vstat.1.gz"
}

@test "the tarball runs from wherever it is unpacked, and through a link" {
    make_here tarball PACKAGE_DIRECTORY="$SCRATCH"
    mkdir "../a b:c" ../links
    tar -xf "$SCRATCH"/wayback-*.tar.gz -C "../a b:c"
    ln -s "$SCRATCH/a b:c"/wayback-*/bin/wayback ../links
    echo precious >notes.txt
    PATH=$SCRATCH/links:/usr/bin:/bin bash -ec 'wayback run -- sh -c "rm notes.txt"; wayback undo'
    assert_equal "$(<notes.txt)" precious
}

@test "the demo recovers from its accidents, and cleans up" {
    needs_fine_times
    mkdir ../temporary
    TMPDIR=$SCRATCH/temporary run -0 "$ROOT/scripts/demo" "$BUILD"
    assert_contains "$output" '$ wayback undo'
    assert_equal "$(find "$HOME" ../temporary -mindepth 1)" ""
}

@test "plain make names a missing package, and builds nothing" {
    run -2 make_here BUILD="$SCRATCH/build" CPPFLAGS=-nostdinc
    assert_contains "$output" "Missing packages:"
    assert_contains "$output" libzstd-dev
    [[ ! -e $SCRATCH/build ]]
}

@test "set-up says what it installs, and uses sudo only for an ordinary user" {
    mkdir mocks
    for program in apt-get sudo; do
        printf '#!/bin/sh\necho %s "$@" >>"%s/calls"\n' "$program" "$SCRATCH" >"mocks/$program"
    done
    chmod +x mocks/*
    PATH=$PWD/mocks:$PATH run -0 "$ROOT/scripts/setup" bash=bash absent-package=absent-program
    assert_equal "$output" "Installing missing packages: absent-package"
    installer=sudo
    ((EUID != 0)) || installer=apt-get
    [[ $(tail -n 1 "$SCRATCH/calls") == "$installer "*" install "*" absent-package" ]]
}
