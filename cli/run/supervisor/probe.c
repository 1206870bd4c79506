#include "cli/run/supervisor/probe.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/run/runner.h"
#include "launch/supervision.h"

#define OLD_TEXT "before\n"
#define NEW_TEXT "AFTER"

static const struct probe_result ROUTES[PROBE_ROUTES] = {
    [PROBE_LIBC] = {.route = "libc", .key = "libc"},
    [PROBE_STDIO] = {.route = "stdio", .key = "stdio"},
    [PROBE_SYSCALL] = {.route = "raw system call", .key = "syscall"},
};

bool probe_overwrite(const char *key)
{
    const ssize_t length = (ssize_t)strlen(NEW_TEXT);
    if (strcmp(key, ROUTES[PROBE_LIBC].key) == 0)
        return write(open(key, O_WRONLY), NEW_TEXT, (size_t)length) == length;
    if (strcmp(key, ROUTES[PROBE_SYSCALL].key) == 0)
        return sys_write_at(sys_open(AT_FDCWD, key, O_WRONLY, 0), NEW_TEXT, (size_t)length, 0) == 0;
    FILE *stream = strcmp(key, ROUTES[PROBE_STDIO].key) == 0 ? fopen(key, "r+") : NULL;
    if (!stream)
        return false;
    fputs(NEW_TEXT, stream);
    return fclose(stream) == 0;
}

/* In `scratch`, which is also its home. Gives what it printed on both streams. */
static bool call_cli(const char *scratch, char *mark, const char *const argv[],
                     char output[PROBE_REASON_CAPACITY])
{
    char *home = memory_format("HOME=%s", scratch);
    const char *library_path = getenv("LD_LIBRARY_PATH");
    char *libraries = memory_format("LD_LIBRARY_PATH=%s", library_path ? library_path : "");
    char *environment[] = {home, libraries, mark,
                           launch_is_disabled(environ) ? "WAYBACK_DISABLE=1" : NULL, NULL};
    int printed = sys_open(AT_FDCWD, scratch, O_TMPFILE | O_RDWR, S_IRUSR | S_IWUSR);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addchdir_np(&actions, scratch);
    posix_spawn_file_actions_adddup2(&actions, printed, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, printed, STDERR_FILENO);
    pid_t child;
    int status = -1;
    if (posix_spawn(&child, argv[0], &actions, NULL, (char *const *)argv, environment) == 0)
        waitpid(child, &status, 0);
    ssize_t length = sys_read_at(printed, output, PROBE_REASON_CAPACITY - 1, 0);
    output[length > 0 ? length : 0] = '\0';
    posix_spawn_file_actions_destroy(&actions);
    sys_close(printed);
    free(libraries);
    free(home);
    return status == 0;
}

static void explain(struct probe_result *result, const char *printed, const char *otherwise)
{
    const char *reason = printed[0] ? printed : otherwise;
    if (strncmp(reason, "wayback: ", strlen("wayback: ")) == 0)
        reason += strlen("wayback: ");
    snprintf(result->reason, sizeof result->reason, "%.*s", (int)strcspn(reason, "\n"), reason);
}

static void probe_route(const char *scratch, enum probe_route route, struct probe_result *result)
{
    char *path = path_join(scratch, result->key);
    int fd = sys_open(AT_FDCWD, path, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    int error = fd < 0 ? fd : sys_write_at(fd, OLD_TEXT, strlen(OLD_TEXT), 0);
    sys_close(fd);
    free(path);
    const char *cli = runner_cli_path();
    const char *change[] = {
        cli, "run", route == PROBE_SYSCALL ? "--supervise" : "--", cli, "probe", result->key, NULL};
    char warning[PROBE_REASON_CAPACITY] = "", restored[PROBE_REASON_CAPACITY];
    result->is_protected = !error && call_cli(scratch, PROBE_VARIABLE "=1", change, warning) &&
                           call_cli(scratch, "NO_COLOR=1",
                                    (const char *[]){cli, "cat", result->key, NULL}, restored) &&
                           strcmp(restored, OLD_TEXT) == 0;
    if (!result->is_protected)
        explain(result, warning,
                error ? strerror(-error) : "a trial change could not be taken back");
}

void probe_routes(struct probe_result results[PROBE_ROUTES])
{
    memcpy(results, ROUTES, sizeof ROUTES);
    const char *temporary = getenv("TMPDIR");
    char *scratch =
        path_join(temporary && temporary[0] == '/' ? temporary : "/tmp", "wayback-probe.XXXXXX");
    bool has_scratch = mkdtemp(scratch);
    for (enum probe_route route = 0; route < PROBE_ROUTES; route++) {
        if (has_scratch)
            probe_route(scratch, route, &results[route]);
        else
            snprintf(results[route].reason, sizeof results[route].reason,
                     "can't make a scratch folder to try it in: %s", strerror(errno));
    }
    if (has_scratch)
        file_remove(scratch);
    free(scratch);
}
