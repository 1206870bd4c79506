# The file systems that can be tried. mount_NAME WORK TARGET may keep what it needs in WORK.

# shellcheck disable=SC2034 # For the script that loads this.
declare -A PACKAGES=(
    [overlay]=""
    [xfs]="xfsprogs=mkfs.xfs"
    [btrfs]="btrfs-progs=mkfs.btrfs"
    [ext4]="e2fsprogs=mkfs.ext4"
    [ext4-128]="e2fsprogs=mkfs.ext4"
    [fuse]="bindfs=bindfs"
    [ntfs]="ntfs-3g=ntfs-3g"
    [nfs]=""
)

# format WORK MKFS...
format() {
    truncate -s 8G "$1/image" && "${@:2}" "$1/image" >/dev/null 2>&1
}

mount_xfs() { format "$1" mkfs.xfs -m reflink=1 && mount -o loop "$1/image" "$2"; }
mount_btrfs() { format "$1" mkfs.btrfs && mount -o loop "$1/image" "$2"; }
mount_ext4() { format "$1" mkfs.ext4 -J size=16 && mount -o loop "$1/image" "$2"; }
mount_ext4-128() { format "$1" mkfs.ext4 -I 128 && mount -o loop "$1/image" "$2"; }
mount_ntfs() { format "$1" mkntfs --fast --force && ntfs-3g -o permissions "$1/image" "$2"; }

# With attributes cached, two hard links to one file disagree for a second. Every call waits for the
# server, so it goes first.
mount_fuse() { mkdir "$1/source" && nice -n -15 bindfs -o attr_timeout=0 "$1/source" "$2"; }

# The layers lie on a disk of their own, since WORK may itself be on an overlay. A test that finds
# TEST_LAYERS moves its fixture to a lower layer there.
mount_overlay() {
    export TEST_LAYERS=$1/disk
    mkdir "$TEST_LAYERS" && mount_ext4 "$1" "$TEST_LAYERS" &&
        mkdir "$TEST_LAYERS"/{lower,upper,work} &&
        mount -t overlay overlay "$2" \
            -o "lowerdir=$TEST_LAYERS/lower,upperdir=$TEST_LAYERS/upper,workdir=$TEST_LAYERS/work"
}

# Only in the guest, which has the server's programs and no network.
mount_nfs() {
    [[ -v IS_GUEST ]] && mkdir "$1/disk" && mount_ext4 "$1" "$1/disk" &&
        mount -t nfsd nfsd /proc/fs/nfsd &&
        exportfs -o rw,async,no_root_squash,no_subtree_check,fsid=0 "127.0.0.1:$1/disk" &&
        rpc.mountd --no-nfs-version 3 2>/dev/null &&
        echo 10 >/proc/fs/nfsd/nfsv4gracetime &&
        rpc.nfsd --no-nfs-version 3 --host 127.0.0.1 &&
        busybox mount -t nfs4 -o vers=4.2,addr=127.0.0.1,clientaddr=127.0.0.1 127.0.0.1:/ "$2"
}
