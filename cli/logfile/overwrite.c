#include "cli/logfile/overwrite.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/files.h"

/* Sees that the copy won't run out of space half-way. */
static int reserve(int fd, uint64_t length)
{
    struct file_info old;
    int error = (int)SYS(fallocate, fd, FALLOC_FL_KEEP_SIZE, 0, length);
    bool fits = error == -EOPNOTSUPP && sys_stat_fd(fd, &old) == 0 && length <= old.state.size;
    return fits ? 0 : error;
}

/*
 * Half of a new frame with old ones after it would read as torn, and nothing would show that the
 * records in between are lost. So the header is spoilt first, and written last.
 */
static int copy_over(int fd, int new_fd, uint64_t length)
{
    static const uint8_t NO_MAGIC = 0;
    int error = sys_write_at(fd, &NO_MAGIC, sizeof NO_MAGIC, 0);
    if (!error)
        error = (int)SYS(fdatasync, fd);
    if (!error)
        error =
            file_copy_range(new_fd, LOG_HEADER_SIZE, fd, LOG_HEADER_SIZE, length - LOG_HEADER_SIZE);
    if (!error)
        error = (int)SYS(ftruncate, fd, length);
    if (!error)
        error = (int)SYS(fdatasync, fd);
    if (!error)
        error = file_copy_range(new_fd, 0, fd, 0, LOG_HEADER_SIZE);
    return error ? error : (int)SYS(fdatasync, fd);
}

/* The child is in a session of its own, and shares the descriptors that keep the log frozen. */
static int copy_over_in_child(int fd, int new_fd, uint64_t length)
{
    sighandler_t disposition = signal(SIGCHLD, SIG_DFL);
    pid_t child = fork();
    if (child == 0) {
        setsid();
        _exit(-copy_over(fd, new_fd, length));
    }
    int status;
    int error = -EINTR;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        error = -errno;
    else if (WIFEXITED(status))
        error = -WEXITSTATUS(status);
    signal(SIGCHLD, disposition);
    return error;
}

int log_overwrite(int log_fd, int new_fd, uint64_t length)
{
    /* A shim of 0.1.0 may have the end of the log mapped. */
    if (!sys_is_unopened(log_fd, F_RDLCK))
        return -EBUSY;
    char path[FD_PATH_CAPACITY];
    sys_fd_path(path, log_fd);
    int fd = sys_open(AT_FDCWD, path, O_WRONLY, 0);
    if (fd < 0)
        return fd;
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int error = reserve(fd, length);
    if (!error)
        error = copy_over_in_child(fd, new_fd, length);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    sys_close(fd);
    return error;
}
