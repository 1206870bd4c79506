/* posix_spawn and posix_spawnp. Their old versions also run a script that has no #! line. */
#include <fcntl.h>
#include <paths.h>
#include <string.h>
#include <unistd.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/process/spawn_actions.h"
#include "shim/hooks/shift/shift.h"
#include "shim/hooks/trap/sigsys.h"
#include "sys.h"

typedef __typeof__(posix_spawn) spawn_function;

struct spawn {
    spawn_function *next;
    bool searches;
    pid_t *child;
    const char *name;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
};

static int forward_spawn(const struct launch *launch)
{
    const struct spawn *spawn = launch->context;
    sigsys_before_program(false);
    int error = spawn->next(spawn->child, launch->redirected ? launch->path : spawn->name,
                            spawn->actions, spawn->attributes, launch->argv, launch->environment);
    sigsys_after_program();
    return -error;
}

static int capture_and_spawn(const struct launch *launch)
{
    const struct spawn *spawn = launch->context;
    int refused = spawn_actions_capture(spawn->actions);
    if (refused)
        return refused;
    capture_release();
    return forward_spawn(launch);
}

/* The past is looked up first: a second attempt would repeat the file actions. */
static int spawn_in_run(struct spawn spawn, char *const argv[], char *const environment[])
{
    if (!exec_is_hooked() || !spawn.name)
        return spawn.next(spawn.child, spawn.name, spawn.actions, spawn.attributes, argv,
                          environment);
    char found[PATH_MAX];
    struct launch launch = {.dirfd = AT_FDCWD,
                            .path = spawn.name,
                            .argv = argv,
                            .environment = environment,
                            .start = capture_and_spawn,
                            .context = &spawn};
    if (hooks_state == HOOKS_LOCKED_IN) {
        launch.start = forward_spawn;
        return -launch_without_shim(&process_inherited, &launch);
    }
    if (spawn.searches && !strchr(spawn.name, '/'))
        launch.path =
            program_search(spawn.name, environment_value(environ, "PATH"), found) ? found : "";
    int directory = spawn_actions_directory(spawn.actions, spawn_actions_count(spawn.actions));
    long missing = launch.path == spawn.name ? SYS(faccessat, directory, spawn.name, F_OK) : 0;
    if (missing && missing != -EFAULT &&
        shift_executable(directory, spawn.name, (int)-missing, found))
        launch.path = spawn.name = found;
    launch.kind = program_examine(directory, launch.path, 0);
    sys_close(directory);
    return -launch_start(&process_inherited, &launch);
}

int spawn_shell(pid_t *child, const char *command, const posix_spawn_file_actions_t *actions,
                const posix_spawnattr_t *attributes)
{
    struct spawn spawn = {NEXT(posix_spawn), false, child, _PATH_BSHELL, actions, attributes};
    char *plain[] = {"sh", "-c", (char *)command, NULL};
    char *guarded[] = {"sh", "-c", "--", (char *)command, NULL};
    return spawn_in_run(spawn, command[0] == '-' ? guarded : plain, environ);
}

#define SPAWN_HOOK(hook, name, searches, version, separator)                                       \
    EXPORT spawn_function hook;                                                                    \
    EXPORT int hook(pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,     \
                    const posix_spawnattr_t *attributes, char *const argv[],                       \
                    char *const environment[])                                                     \
    {                                                                                              \
        struct spawn spawn = {                                                                     \
            NEXT_VERSION(name, version), searches, child, path, actions, attributes};              \
        return spawn_in_run(spawn, argv, environment);                                             \
    }                                                                                              \
    EXPORT_VERSION(hook, #name separator version)

SPAWN_HOOK(spawn_path, posix_spawn, false, CPU_OLD_VERSION("GLIBC_2.15"), "@@");
SPAWN_HOOK(spawn_searching, posix_spawnp, true, CPU_OLD_VERSION("GLIBC_2.15"), "@@");
#if CPU_HAS_OLD_LIBC
SPAWN_HOOK(old_spawn_path, posix_spawn, false, "GLIBC_2.2.5", "@");
SPAWN_HOOK(old_spawn_searching, posix_spawnp, true, "GLIBC_2.2.5", "@");
#endif

/*
 * New in glibc 2.39, which may be the one that we run on, though not the one that we were built on.
 * They give a descriptor where the others give a pid, and both are ints.
 */
#define PIDFD_SPAWN_HOOK(name, searches)                                                           \
    EXPORT spawn_function name;                                                                    \
    EXPORT int name(int *child, const char *path, const posix_spawn_file_actions_t *actions,       \
                    const posix_spawnattr_t *attributes, char *const argv[],                       \
                    char *const environment[])                                                     \
    {                                                                                              \
        struct spawn spawn = {NEXT(name), searches, child, path, actions, attributes};             \
        if (!hook_is_implemented(spawn.next))                                                      \
            return ENOSYS;                                                                         \
        return spawn_in_run(spawn, argv, environment);                                             \
    }

PIDFD_SPAWN_HOOK(pidfd_spawn, false)
PIDFD_SPAWN_HOOK(pidfd_spawnp, true)
