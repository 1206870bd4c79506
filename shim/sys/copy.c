/* Copies from one open file to another, inside the kernel. */
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sys.h"

/* copy_file_range can share blocks, but not cross every pair of file systems. */
static int copy_stretch(int from, int to, uint64_t at, uint64_t end)
{
    for (uint64_t target = at; at < end;)
        if (SYS(copy_file_range, from, &at, to, &target, end - at) <= 0)
            break;
    while (at < end) {
        long count = SYS(lseek, to, at, SEEK_SET);
        if (count >= 0)
            count = SYS(sendfile, to, from, &at, end - at);
        if (count <= 0 && count != -EINTR)
            return count ? (int)count : -ENODATA;
    }
    return 0;
}

int sys_copy_sparse(int from, int to, uint64_t length)
{
    int error = 0;
    for (uint64_t at = 0, end; !error && sys_next_data(from, &at, &end, length); at = end)
        error = copy_stretch(from, to, at, end);
    return error;
}

int sys_copy_times(int from, int to)
{
    struct stat status = {0};
    int error = (int)SYS(fstat, from, &status);
    const struct timespec times[] = {status.st_atim, status.st_mtim};
    return error ? error : (int)SYS(utimensat, to, NULL, times, 0);
}
