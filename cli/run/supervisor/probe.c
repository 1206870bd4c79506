#include "cli/run/supervisor/probe.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/scratch.h"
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

/* Where a trial's file lies, and where the user's own files do for the while. */
struct site {
    const char *folder;
    const char *user_home;
};

/* Gives what it printed on both streams. */
static bool call_cli(struct site site, char *mark, const char *const argv[],
                     char output[PROBE_REASON_CAPACITY])
{
    char *home = memory_format("HOME=%s", site.user_home);
    const char *library_path = getenv("LD_LIBRARY_PATH");
    char *libraries = memory_format("LD_LIBRARY_PATH=%s", library_path ? library_path : "");
    char *environment[] = {home, libraries, mark,
                           launch_is_disabled(environ) ? "WAYBACK_DISABLE=1" : NULL, NULL};
    int printed = scratch_file_open(PROBE_REASON_CAPACITY);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addchdir_np(&actions, site.folder);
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

static bool holds_text(const char *path, const char *text)
{
    char found[sizeof OLD_TEXT] = "";
    int fd = sys_open(AT_FDCWD, path, O_RDONLY, 0);
    sys_read_at(fd, found, strlen(text), 0);
    sys_close(fd);
    return strcmp(found, text) == 0;
}

/* A route is protected if the file did change, and its old bytes then came back. */
static void try_route(struct site site, const char *option, struct probe_result *result)
{
    char *path = path_join(site.folder, result->key);
    int fd = sys_open(AT_FDCWD, path, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    int error = fd < 0 ? fd : sys_write_at(fd, OLD_TEXT, strlen(OLD_TEXT), 0);
    sys_close(fd);
    const char *cli = runner_cli_path();
    const char *change[] = {cli, "run", option, cli, PROBE_COMMAND, result->key, NULL};
    /* The shim must not step in for a supervisor that has failed. */
    char *mark = strcmp(option, "--") == 0 ? PROBE_VARIABLE "=1" : PROBE_VARIABLE "=0";
    const char *read_back[] = {cli, "cat", result->key, NULL};
    char warning[PROBE_REASON_CAPACITY] = "", restored[PROBE_REASON_CAPACITY] = "";
    /* An ignore file above may have a pattern that happens to match. */
    call_cli(site, "NO_COLOR=1", (const char *[]){cli, "include", ".", NULL}, warning);
    bool has_changed =
        !error && call_cli(site, mark, change, warning) && holds_text(path, NEW_TEXT);
    result->is_protected = has_changed && call_cli(site, "NO_COLOR=1", read_back, restored) &&
                           strcmp(restored, OLD_TEXT) == 0;
    if (error)
        explain(result, warning, strerror(-error));
    else if (!result->is_protected)
        explain(result, warning,
                has_changed ? "a trial change could not be taken back" : "a trial change failed");
    free(path);
}

static char *make_folder(const char *parent, const char *key, const char *suffix)
{
    char *folder = memory_format("%s/%s%s", parent, key, suffix);
    mkdir(folder, S_IRWXU);
    return folder;
}

/*
 * Each trial has folders of its own, so that it can't read back what another has saved. Its store
 * keeps its history out of any store above.
 */
static void try_in_folder(struct site site, const char *option, struct probe_result *result)
{
    char *folder = make_folder(site.folder, result->key, option);
    char *user_home = make_folder(site.user_home, result->key, option);
    free(make_folder(folder, STORE_NAME, ""));
    try_route((struct site){folder, user_home}, option, result);
    free(user_home);
    free(folder);
}

/* Raw calls are tried both ways: as a dynamic program makes them, and as a static one does. */
static void probe_route(struct site site, enum probe_route route, struct probe_result *result)
{
    try_in_folder(site, "--", result);
    if (route != PROBE_SYSCALL || !result->is_protected)
        return;
    struct probe_result supervised = *result;
    try_in_folder(site, "--supervise", &supervised);
    result->is_protected = supervised.is_protected;
    if (!supervised.is_protected)
        snprintf(result->reason, sizeof result->reason, "in static programs and sandboxes: %.200s",
                 supervised.reason);
}

void probe_routes(const char *folder, struct probe_result results[PROBE_ROUTES])
{
    memcpy(results, ROUTES, sizeof ROUTES);
    const char *temporary = getenv("TMPDIR");
    char *scratch =
        path_join(temporary && temporary[0] == '/' ? temporary : "/tmp", "wayback-probe.XXXXXX");
    bool has_scratch = mkdtemp(scratch);
    for (enum probe_route route = 0; route < PROBE_ROUTES; route++) {
        if (has_scratch)
            probe_route((struct site){folder ? folder : scratch, scratch}, route, &results[route]);
        else
            snprintf(results[route].reason, sizeof results[route].reason,
                     "can't make a scratch folder to try it in: %s", strerror(errno));
    }
    if (has_scratch)
        file_remove(scratch);
    free(scratch);
}
