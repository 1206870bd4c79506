/* The exec family. libc's forms call each other directly, so each needs a hook. */
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/mappings.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/shift/shift.h"
#include "shim/hooks/trap/sigsys.h"
#include "sys.h"

static __typeof__(execve) *next_execve(void)
{
    return NEXT(execve);
}

static __typeof__(execvpe) *next_execvpe(void)
{
    return NEXT(execvpe);
}

bool exec_is_hooked(void)
{
    return hooks_active() || hooks_state == HOOKS_LOCKED_IN;
}

void exec_anticipate(void)
{
    hook_find_strings();
    next_execve();
    next_execvpe();
}

/* `context` is the name that execvp was given, if it was that. */
static int replace_process(const struct launch *launch)
{
    process_end();
    sigsys_before_program(true);
    int error;
    if (launch->context && !launch->redirected)
        error = (int)from_libc(next_execvpe()(launch->context, launch->argv, launch->environment));
    else if (launch->dirfd == AT_FDCWD && !launch->flags)
        error = (int)from_libc(next_execve()(launch->path, launch->argv, launch->environment));
    else
        error = (int)SYS(execveat, launch->dirfd, launch->path, launch->argv, launch->environment,
                         launch->flags);
    sigsys_after_program();
    mappings_resume();
    return error;
}

static int examine_and_start(struct launch launch)
{
    launch.start = replace_process;
    if (hooks_state == HOOKS_LOCKED_IN)
        return launch_without_shim(&process_inherited, &launch);
    launch.kind = program_examine(launch.dirfd, launch.path, launch.flags);
    return launch_start(&process_inherited, &launch);
}

static __attribute__((noinline)) int retry_in_the_past(struct launch launch, int error)
{
    char past[PATH_MAX];
    if (!shift_executable(launch.dirfd, launch.path, -error, past))
        return error;
    launch.dirfd = AT_FDCWD;
    launch.path = past;
    launch.context = launch.context ? past : NULL;
    return examine_and_start(launch);
}

int exec_in_run(int dirfd, const char *path, char *const argv[], char *const environment[],
                int flags)
{
    struct launch launch = {
        .dirfd = dirfd, .path = path, .flags = flags, .argv = argv, .environment = environment};
    int error = examine_and_start(launch);
    return error == -EFAULT ? error : retry_in_the_past(launch, error);
}

/* libc still does the search that counts, with its own errors and its fallback on the shell. */
static int exec_searching(const char *name, char *const argv[], char *const environment[])
{
    if (!exec_is_hooked() || !name)
        return next_execvpe()(name, argv, environment);
    char found[PATH_MAX];
    bool has_slash = strchr(name, '/');
    if (has_slash || !hooks_active() ||
        !program_search(name, environment_value(environ, "PATH"), found))
        found[0] = '\0';
    struct launch launch = {.dirfd = AT_FDCWD,
                            .path = has_slash ? name : found,
                            .argv = argv,
                            .environment = environment,
                            .context = (void *)name};
    int error = examine_and_start(launch);
    return (int)to_libc(has_slash ? retry_in_the_past(launch, error) : error);
}

static int exec_path(const char *path, char *const argv[], char *const environment[])
{
    if (!exec_is_hooked())
        return next_execve()(path, argv, environment);
    return (int)to_libc(exec_in_run(AT_FDCWD, path, argv, environment, 0));
}

EXPORT int execve(const char *path, char *const argv[], char *const environment[])
{
    return exec_path(path, argv, environment);
}

EXPORT int execv(const char *path, char *const argv[])
{
    return exec_path(path, argv, environ);
}

EXPORT int execvpe(const char *name, char *const argv[], char *const environment[])
{
    return exec_searching(name, argv, environment);
}

EXPORT int execvp(const char *name, char *const argv[])
{
    return exec_searching(name, argv, environ);
}

EXPORT int execveat(int dirfd, const char *path, char *const argv[], char *const environment[],
                    int flags)
{
    if (!exec_is_hooked())
        return NEXT(execveat)(dirfd, path, argv, environment, flags);
    return (int)to_libc(exec_in_run(dirfd, path, argv, environment, flags));
}

EXPORT int fexecve(int fd, char *const argv[], char *const environment[])
{
    char *const *volatile checked_argv = argv; /* the header promises that it is not NULL */
    if (!exec_is_hooked() || fd < 0 || !checked_argv || !environment)
        return NEXT(fexecve)(fd, argv, environment);
    return (int)to_libc(exec_in_run(fd, "", argv, environment, AT_EMPTY_PATH));
}

enum list_form {
    LIST_PLAIN,
    LIST_SEARCHING,
    LIST_WITH_ENVIRONMENT,
};

static int exec_list(enum list_form form, const char *path, const char *first, va_list rest)
{
    va_list counted;
    va_copy(counted, rest);
    size_t count = 1;
    while (va_arg(counted, char *))
        count++;
    va_end(counted);

    char *argv[count + 1];
    argv[0] = (char *)first;
    for (size_t i = 1; i <= count; i++)
        argv[i] = va_arg(rest, char *);
    if (form == LIST_SEARCHING)
        return exec_searching(path, argv, environ);
    return exec_path(path, argv, form == LIST_PLAIN ? environ : va_arg(rest, char **));
}

#define LIST_HOOK(name, form)                                                                      \
    EXPORT int name(const char *path, const char *first, ...)                                      \
    {                                                                                              \
        va_list rest;                                                                              \
        va_start(rest, first);                                                                     \
        int result = exec_list(form, path, first, rest);                                           \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }

LIST_HOOK(execl, LIST_PLAIN)
LIST_HOOK(execlp, LIST_SEARCHING)
LIST_HOOK(execle, LIST_WITH_ENVIRONMENT)
