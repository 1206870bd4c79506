/* Each route by which a program can change names or attributes, among "file", "other" and "dir". */
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/un.h>
#include <sys/xattr.h>
#include <utime.h>

#include "cpu.h"
#include "tests/programs/scenario.h"

#define HERE AT_FDCWD
#define OLD "user.old"
#define NEW "user.new", "value", 5L, 0
#define OWNER 1234, 1234

static const struct timeval LONG_AGO[2] = {{1000, 0}, {1000, 0}};
static const struct timespec LONG_AGO_EXACTLY[2] = {{1000, 1}, {1000, 1}};

static int file(void)
{
    return MUST(open("file", O_RDONLY));
}

static void needs_root(void)
{
    if (geteuid() != 0)
        exit(STATUS_UNSUPPORTED);
}

/* A fixed name makes the result the same each time. */
static void settle(const char *temporary)
{
    EXPECT(!strstr(temporary, "XXXXXX"));
    MUST(rename(temporary, "new"));
}

// clang-format off
SCENARIO(create) { MUST(open("new", O_RDONLY | O_CREAT | O_EXCL, 0644)); }
SCENARIO(fopen_exclusive) { EXPECT(fopen("new", "wx") && !fopen("file", "wx") && errno == EEXIST); }
SCENARIO(mkstemp) { char name[] = "XXXXXX"; MUST(mkstemp(name)); settle(name); }
SCENARIO(mkostemp) { char name[] = "tXXXXXX"; MUST(mkostemp64(name, O_APPEND)); settle(name); }
SCENARIO(mkstemps) { char name[] = "XXXXXX.c"; MUST(mkstemps(name, 2)); settle(name); }
SCENARIO(mkostemps) { char name[] = "XXXXXX.c"; MUST(mkostemps(name, 2, O_SYNC)); settle(name); }
SCENARIO(mkdtemp) { char name[] = "XXXXXX"; EXPECT(mkdtemp(name) == name); settle(name); }
SCENARIO(mkdir) { MUST(mkdir("new", 0755)); }
SCENARIO(mkdirat) { MUST(mkdirat(MUST(open("dir", O_PATH)), "new", 0755)); }
SCENARIO(mkfifo) { MUST(mkfifo("new", 0644)); }
SCENARIO(mkfifoat) { MUST(mkfifoat(HERE, "new", 0644)); }
SCENARIO(mknod) { MUST(mknod("new", 0644, 0)); }
SCENARIO(mknodat) { MUST(mknodat(HERE, "new", S_IFIFO | 0644, 0)); }
SCENARIO(symlink) { MUST(symlink("file", "new")); }
SCENARIO(symlinkat) { MUST(symlinkat("file", HERE, "new")); }
SCENARIO(link) { MUST(link("file", "new")); }
SCENARIO(linkat) { MUST(linkat(HERE, "file", HERE, "dir/new", 0)); }
SCENARIO(unlink) { MUST(unlink("file")); }
SCENARIO(unlinkat) { MUST(unlinkat(HERE, "dir", AT_REMOVEDIR)); }
SCENARIO(rmdir) { MUST(rmdir("dir/")); }
SCENARIO(remove) { MUST(remove("file")); MUST(remove("dir")); }
SCENARIO(rename) { MUST(rename("other", "file")); }
SCENARIO(renameat) { MUST(renameat(HERE, "file", MUST(open("dir", O_PATH)), "new")); }
SCENARIO(exchange) { MUST(renameat2(HERE, "dir", HERE, "file", RENAME_EXCHANGE)); }
SCENARIO(chmod) { MUST(chmod("file", 0600)); }
SCENARIO(lchmod) { MUST(lchmod("file", 0600)); }
SCENARIO(fchmod) { MUST(fchmod(file(), 0600)); }
SCENARIO(fchmodat) { MUST(fchmodat(HERE, "dir", 0700, AT_SYMLINK_NOFOLLOW)); }
SCENARIO(chown) { needs_root(); MUST(chown("file", OWNER)); }
SCENARIO(lchown) { needs_root(); MUST(lchown("file", OWNER)); }
SCENARIO(fchown) { needs_root(); MUST(fchown(file(), OWNER)); }
SCENARIO(fchownat) { needs_root(); MUST(fchownat(file(), "", OWNER, AT_EMPTY_PATH)); }
SCENARIO(utime) { MUST(utime("file", &(struct utimbuf){1000, 1000})); }
SCENARIO(utimes) { MUST(utimes("file", LONG_AGO)); }
SCENARIO(lutimes) { MUST(lutimes("file", LONG_AGO)); }
SCENARIO(futimes) { MUST(futimes(file(), LONG_AGO)); }
SCENARIO(futimesat) { MUST(futimesat(file(), NULL, LONG_AGO)); }
SCENARIO(futimens) { MUST(futimens(file(), LONG_AGO_EXACTLY)); }
SCENARIO(utimensat) { MUST(utimensat(HERE, "file", LONG_AGO_EXACTLY, 0)); }
SCENARIO(setxattr) { MUST(setxattr("file", NEW)); }
SCENARIO(lsetxattr) { MUST(lsetxattr("dir", NEW)); }
SCENARIO(fsetxattr) { MUST(fsetxattr(file(), NEW)); }
SCENARIO(removexattr) { MUST(removexattr("file", OLD)); }
SCENARIO(lremovexattr) { MUST(lremovexattr("file", OLD)); }
SCENARIO(fremovexattr) { MUST(fremovexattr(file(), OLD)); }
SCENARIO(syscall_mkdirat) { MUST(syscall(SYS_mkdirat, HERE, "new", 0755)); }
SCENARIO(syscall_mknodat) { MUST(syscall(SYS_mknodat, HERE, "new", S_IFIFO | 0644, 0)); }
SCENARIO(syscall_symlinkat) { MUST(syscall(SYS_symlinkat, "file", HERE, "new")); }
SCENARIO(syscall_linkat) { MUST(syscall(SYS_linkat, HERE, "file", HERE, "new", 0)); }
SCENARIO(syscall_unlinkat) { MUST(syscall(SYS_unlinkat, HERE, "file", 0)); }
SCENARIO(syscall_renameat) { MUST(syscall(SYS_renameat, HERE, "other", HERE, "file")); }
SCENARIO(syscall_exchange) { MUST(syscall(SYS_renameat2, HERE, "other", HERE, "file", RENAME_EXCHANGE)); }
SCENARIO(syscall_fchmod) { MUST(syscall(SYS_fchmod, file(), 0600)); }
SCENARIO(syscall_fchmodat) { MUST(syscall(SYS_fchmodat, HERE, "file", 0600)); }
SCENARIO(syscall_fchown) { needs_root(); MUST(syscall(SYS_fchown, file(), OWNER)); }
SCENARIO(syscall_fchownat) { needs_root(); MUST(syscall(SYS_fchownat, HERE, "file", OWNER, 0)); }
SCENARIO(syscall_utimensat) { MUST(syscall(SYS_utimensat, file(), NULL, LONG_AGO_EXACTLY, 0)); }
SCENARIO(syscall_setxattr) { MUST(syscall(SYS_setxattr, "file", NEW)); }
SCENARIO(syscall_fsetxattr) { MUST(syscall(SYS_fsetxattr, file(), NEW)); }
SCENARIO(syscall_removexattr) { MUST(syscall(SYS_removexattr, "file", OLD)); }
#if CPU_HAS_OLD_CALLS
SCENARIO(syscall_mkdir) { MUST(syscall(SYS_mkdir, "new", 0755)); }
SCENARIO(syscall_mknod) { MUST(syscall(SYS_mknod, "new", S_IFIFO | 0644, 0)); }
SCENARIO(syscall_symlink) { MUST(syscall(SYS_symlink, "file", "new")); }
SCENARIO(syscall_link) { MUST(syscall(SYS_link, "file", "new")); }
SCENARIO(syscall_unlink) { MUST(syscall(SYS_unlink, "file")); }
SCENARIO(syscall_rmdir) { MUST(syscall(SYS_rmdir, "dir")); }
SCENARIO(syscall_rename) { MUST(syscall(SYS_rename, "other", "file")); }
SCENARIO(syscall_chmod) { MUST(syscall(SYS_chmod, "file", 0600)); }
SCENARIO(syscall_chown) { needs_root(); MUST(syscall(SYS_chown, "file", OWNER)); }
SCENARIO(syscall_lchown) { needs_root(); MUST(syscall(SYS_lchown, "file", OWNER)); }
SCENARIO(syscall_utime) { MUST(syscall(SYS_utime, "file", &(struct utimbuf){1000, 1000})); }
SCENARIO(syscall_utimes) { MUST(syscall(SYS_utimes, "file", LONG_AGO)); }
SCENARIO(syscall_futimesat) { MUST(syscall(SYS_futimesat, HERE, "file", LONG_AGO)); }
#endif
// clang-format on

SCENARIO(bind)
{
    struct sockaddr_un address = {AF_UNIX, "new"};
    MUST(bind(MUST(socket(AF_UNIX, SOCK_STREAM, 0)), (struct sockaddr *)&address, sizeof address));
}

SCENARIO(unnamed_file_linked)
{
    int fd = MUST(open(".", O_TMPFILE | O_WRONLY, 0644));
    MUST(write(fd, "before", 6));
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    MUST(linkat(HERE, path, HERE, "new", AT_SYMLINK_FOLLOW));
    MUST(write(fd, "after", 5));
    MUST(rename("new", "file"));
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
