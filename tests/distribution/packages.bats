# The packages, really installed and removed, in a chroot that is an overlay on this system.

load ../common

setup() {
    enter_scratch
    ((EUID == 0)) || skip "needs root, for the chroot"
    mkdir ../packages ../layers
}

make_package() {
    env -u MAKEFLAGS -u MAKELEVEL make -s -C "$ROOT" BUILD="${BUILD#"$ROOT"/}" "$1" \
        PACKAGE_DIRECTORY="$SCRATCH/packages"
}

# Runs in the chroot, as a user who has nothing but the package.
use_package() {
    mkdir -m 777 /tmp/user
    cd /tmp/user || return
    # shellcheck disable=SC2016 # The inner shell expands it.
    setpriv --reuid 61001 --regid 61001 --clear-groups env HOME=/tmp/user bash -ec '
        mkdir work && cd work && echo precious >notes
        LD_PRELOAD=libwayback.so bash -c "echo oops >notes"
        vrevert notes
        wayback run -- rm notes
        wayback undo
        [[ $(<notes) == precious ]]
        gzip -t </usr/share/man/man1/vrm.1.gz'
}

# Runs in the chroot. Directories that packages share may stay.
assert_package_gone() {
    assert_equal "$(find /usr -xdev -name '*wayback*' -o -xtype l -newer /tmp/started)" ""
    [[ $(ldconfig -p) != *libwayback* ]]
}

# in_chroot INSTALL REMOVE: two command lines. The packages are in /mnt.
in_chroot() {
    local script
    script="$(declare -f use_package assert_package_gone assert_equal)
        touch /tmp/started; assert_package_gone; $1; (use_package); $2; assert_package_gone"
    # shellcheck disable=SC2016 # The inner shell expands them.
    unshare --mount --pid --fork --net bash -ec 'cd "$1/layers"
        mount -t tmpfs none . && cd "$PWD" && mkdir upper work root
        mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
        mount -t proc proc root/proc
        mount --rbind /dev root/dev
        for place in dev/shm tmp var/tmp; do mount -t tmpfs none "root/$place"; done
        mount --bind ../packages root/mnt
        exec chroot root env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin bash -ec "$2"' - "$SCRATCH" "$script"
}

@test "the deb installs, works, and leaves nothing when it is removed" {
    make_package deb
    # Images for containers have dpkg leave out manuals.
    in_chroot 'dpkg --path-include="*" --install /mnt/*.deb; [[ -z $(dpkg --verify wayback) ]]' \
        'dpkg --purge wayback'
}

@test "the rpm installs, works, and leaves nothing when it is removed" {
    make_package rpm
    required=$(rpm --query --requires --package ../packages/*.rpm)
    assert_contains "$required" 'libzstd.so.1()(64bit)'
    assert_contains "$required" 'libc.so.6(GLIBC_2.34)(64bit)'
    # Here rpm knows no other package, and the loader does not search lib64 by itself.
    in_chroot 'echo /usr/lib64 >/etc/ld.so.conf.d/lib64.conf
        rpm --install --nodeps /mnt/*.rpm; rpm --verify --nodeps wayback' 'rpm --erase wayback'
}
