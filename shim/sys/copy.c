/* Copies from one open file to another, inside the kernel. */
#include <errno.h>
#include <fcntl.h>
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

int sys_copy_file(int from_dirfd, const char *path, int to_dirfd, const char *name)
{
    char temporary[NAME_CAPACITY];
    struct text text = text_start(temporary, sizeof temporary);
    text_add(&text, TEMPORARY_PREFIX);
    text_add_decimal(&text, (uint64_t)sys_now());
    struct file_info info = {0};
    int from = sys_open(from_dirfd, path, O_RDONLY | O_NONBLOCK, 0);
    int error = from < 0 ? from : sys_stat_fd(from, &info);
    int to = error ? error : sys_open(to_dirfd, temporary, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR);
    error = to < 0 ? to : sys_copy_sparse(from, to, info.state.size);
    if (!error)
        error = (int)SYS(ftruncate, to, info.state.size);
    if (!error)
        error = (int)SYS(fchmod, to, S_IRUSR | S_IWUSR | (info.state.mode & S_IXUSR));
    if (!error)
        error = sys_copy_times(from, to);
    sys_close(from);
    sys_close(to);
    if (!error)
        error = (int)SYS(renameat, to_dirfd, temporary, to_dirfd, name);
    if (error && to >= 0)
        SYS(unlinkat, to_dirfd, temporary, 0);
    return error;
}
