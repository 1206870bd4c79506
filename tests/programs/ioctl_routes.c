/* Changes by ioctl, and by calls that only newer kernels or libraries have. */
#include <dlfcn.h>
#include <linux/fs.h>
#include <linux/openat2.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "tests/programs/scenario.h"

struct space_request {
    int16_t type;
    int16_t whence;
    int64_t start;
    int64_t length;
    int32_t unused[6];
};

static void change_space(unsigned number, int16_t whence, int64_t start)
{
    int fd = MUST(open("file", O_RDWR));
    MUST(lseek(fd, 20000, SEEK_SET));
    struct space_request request = {.whence = whence, .start = start, .length = 70000};
    MUST(ioctl(fd, _IOW('X', number, struct space_request), &request));
}

SCENARIO(punch)
{
    change_space(41, SEEK_SET, 5000);
}

SCENARIO(punch_from_cursor)
{
    change_space(43, SEEK_CUR, 100000);
}

SCENARIO(zero_from_end)
{
    change_space(57, SEEK_END, -90000);
}

SCENARIO(reserve)
{
    change_space(42, SEEK_END, 0);
}

/* Each moves the ctime, which must not look like a change from outside. */
SCENARIO(write_then_set_flags)
{
    int fd = MUST(open("file", O_RDWR)), flags;
    struct fsxattr attributes;
    MUST(write(fd, "x", 1));
    MUST(close(fd));
    usleep(30000);
    fd = MUST(open("file", O_RDONLY));
    MUST(ioctl(fd, FS_IOC_GETFLAGS, &flags));
    flags |= FS_NODUMP_FL;
    MUST(ioctl(fd, FS_IOC_SETFLAGS, &flags));
    usleep(30000);
    MUST(ioctl(fd, FS_IOC_FSGETXATTR, &attributes));
    attributes.fsx_xflags |= FS_XFLAG_NOATIME;
    MUST(ioctl(fd, FS_IOC_FSSETXATTR, &attributes));
}

SCENARIO(whiteout)
{
    MUST(renameat2(AT_FDCWD, "other", AT_FDCWD, "moved", RENAME_WHITEOUT));
}

/* Natively, an older libc has no such function. */
SCENARIO(openat2)
{
    struct open_how how = {.flags = O_WRONLY | O_TRUNC};
    int (*function)(int, const char *, void *, size_t) = dlsym(RTLD_DEFAULT, "openat2");
    MUST(function ? function(AT_FDCWD, "file", &how, sizeof how)
                  : syscall(SYS_openat2, AT_FDCWD, "file", &how, sizeof how));
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
