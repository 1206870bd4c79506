/* popen, done here because libc's own starts the shell with environ as it stands. */
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "sys.h"

struct piped_child {
    struct piped_child *next;
    FILE *stream;
    int fd;
    pid_t pid;
};

static struct piped_child *children;
static pthread_mutex_t children_lock = PTHREAD_MUTEX_INITIALIZER;

static void lock_children(void)
{
    pthread_mutex_lock(&children_lock);
}

static void unlock_children(void)
{
    pthread_mutex_unlock(&children_lock);
}

static void guard_forks(void)
{
    pthread_atfork(lock_children, unlock_children, unlock_children);
}

/* The command must not hold the pipes of earlier ones, or they would never see their end. */
static int start_command(struct piped_child *child, const char *command, int its_end,
                         int its_stream)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    int error = posix_spawn_file_actions_adddup2(&actions, its_end, its_stream);
    for (const struct piped_child *other = children; other && !error; other = other->next)
        if (other->fd != its_stream)
            error = posix_spawn_file_actions_addclose(&actions, other->fd);
    if (!error)
        error = spawn_shell(&child->pid, command, &actions, NULL);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static int connect_command(struct piped_child *child, const char *command, const char *mode)
{
    bool reads = strchr(mode, 'r');
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return errno;
    int its_end = ends[reads];
    child->fd = ends[!reads];
    capture_descriptor_changed(child->fd);
    child->stream = NEXT(fdopen)(child->fd, reads ? "r" : "w");
    int error = child->stream ? 0 : errno;
    lock_children();
    if (!error)
        error = start_command(child, command, its_end, reads ? STDOUT_FILENO : STDIN_FILENO);
    if (!error) {
        SYS(fcntl, child->fd, F_SETFD, strchr(mode, 'e') ? FD_CLOEXEC : 0);
        child->next = children;
        __atomic_store_n(&children, child, __ATOMIC_RELEASE);
    }
    unlock_children();
    sys_close(its_end);
    if (error && child->stream)
        NEXT(fclose)(child->stream);
    else if (error)
        sys_close(child->fd);
    return error;
}

EXPORT FILE *popen(const char *command, const char *mode)
{
    bool is_valid = !mode[strspn(mode, "rwe")] && !strchr(mode, 'r') != !strchr(mode, 'w');
    if (!hooks_active() || !is_valid || !command)
        return NEXT(popen)(command, mode);
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, guard_forks);
    struct piped_child *child = calloc(1, sizeof *child);
    int error = child ? connect_command(child, command, mode) : ENOMEM;
    if (!error)
        return child->stream; // NOLINT(clang-analyzer-unix.Malloc): it is in `children`
    free(child);
    errno = error;
    return NULL;
}
EXPORT_ALIAS(_IO_popen, popen);

pid_t popen_take_child(FILE *stream)
{
    if (!__atomic_load_n(&children, __ATOMIC_ACQUIRE))
        return 0;
    lock_children();
    struct piped_child **link = &children;
    while (*link && (*link)->stream != stream)
        link = &(*link)->next;
    struct piped_child *child = *link;
    if (child)
        *link = child->next;
    unlock_children();
    pid_t pid = child ? child->pid : 0;
    free(child);
    return pid;
}

int popen_wait(pid_t child)
{
    int status = 0;
    long result;
    while ((result = SYS(wait4, child, &status, 0, NULL)) == -EINTR)
        continue;
    return result < 0 ? (int)to_libc(result) : status;
}

/* As in glibc, they are the same call. */
EXPORT int pclose(FILE *stream)
{
    return fclose(stream);
}
