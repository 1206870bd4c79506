#include "cli/run/supervisor/client.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/run/own_run.h"
#include "cli/run/runner.h"
#include "cli/run/supervisor/view.h"
#include "launch/companion.h"
#include "launch/supervision.h"
#include "layout.h"

enum {
    THREAD_SLOTS = 1024
};

static struct client *clients;
static pid_t process_of_thread[THREAD_SLOTS]; /* a guess, which tgkill confirms */
static int exits;                             /* an epoll set of the clients' pidfds */
static struct run first_run;
static uint64_t first_given_run;
static char library[PATH_MAX];
/* the one that goes with this CLI, or "" */ /* how the first process's environment names that,
                                                or 0 */
static pid_t active_pid;

static void request_compaction(const char *directory, bool must_wait)
{
    char *urgency = must_wait ? "--urgent" : NULL;
    char *argv[] = {(char *)runner_cli_path(), "gc", "--auto", (char *)directory, urgency, NULL};
    char unwanted;
    if (must_wait)
        companion_call(argv, environ, &unwanted, sizeof unwanted);
    else
        companion_detach(argv, environ);
}

static struct client *find(pid_t pid)
{
    struct client *client = NULL;
    HASH_FIND_INT(clients, &pid, client);
    return client;
}

static bool translate_path(int fd, char path[PATH_CAPACITY])
{
    struct client *client = find(active_pid);
    enum view_result result = view_translate(active_pid, fd, path);
    if (client && !client->identity.has_our_view && result == VIEW_HIDDEN)
        client->has_hidden_file = true;
    return result == VIEW_FOUND;
}

int clients_start(uint64_t given_run)
{
    first_given_run = given_run;
    static struct capture_setup setup;
    /* The CLI's path is remembered now, before an upgrade can replace the file. */
    if (!companion_find_library(runner_cli_path(), library))
        library[0] = '\0';
    setup = (struct capture_setup){
        .environment = environ,
        .run = own_run(),
        .program = "wayback",
        .library = library[0] ? library : NULL,
        .has_no_signal_handlers = true,
        .request_compaction = request_compaction,
        .translate_path = translate_path,
    };
    capture_start(&setup);
    first_run = *own_run();
    exits = epoll_create1(EPOLL_CLOEXEC);
    return exits;
}

bool clients_lack_library(void)
{
    return access(library, R_OK) != 0;
}

void clients_adopt(pid_t program)
{
    struct client *client = client_of(program);
    if (!client)
        return;
    /* Its threads may have entered different namespaces before the filter was there. */
    client->identity_varies = true;
    client_adopt_mappings(client);
}

void clients_doubt_identities(void)
{
    for (struct client *client = clients; client; client = client->hh.next)
        client->identity_varies = true;
}

void clients_reap(void)
{
    for (struct epoll_event event; epoll_wait(exits, &event, 1, 0) > 0;)
        client_forget(event.data.ptr);
}

/* It reads history, and records its own changes. */
static bool is_cli(pid_t pid)
{
    char link[PROC_PATH_CAPACITY], path[PATH_MAX] = "";
    if (readlink(proc_path(link, pid, "exe"), path, sizeof path - 1) <= 0)
        return false;
    char rescued[RESCUED_PATH_CAPACITY];
    bool is_rescued = name_has_prefix(path, SPARE_STATE_PREFIX) &&
                      companion_find_rescued_cli(library, rescued) && strcmp(path, rescued) == 0;
    return is_rescued || strcmp(path, runner_cli_path()) == 0;
}

/* A fork still shows its parent's first environment, though that may have begun a new run since. */
static void read_environment(struct client *client, const struct client *parent)
{
    size_t length, count = 0;
    char *bytes = proc_read(client->pid, "environ", &length), **environment = NULL;
    for (char *entry = bytes; entry < bytes + length; entry += strlen(entry) + 1)
        ARRAY_PUSH(environment, count, entry);
    ARRAY_PUSH(environment, count, NULL);
    const char *run = environment_value(environment, RUN_VARIABLE);
    client->run_at_exec = run && run_parse(run, &client->run) ? client->run.id : 0;
    uint64_t unchanged = parent ? parent->run_at_exec : first_given_run;
    if (!client->run_at_exec || client->run_at_exec == unchanged ||
        client->run_at_exec == first_given_run)
        client->run = parent ? parent->run : first_run;
    client->is_exempt = launch_is_disabled(environment) ||
                        (is_cli(client->pid) && !environment_value(environment, PROBE_VARIABLE));
    free(environment);
    free(bytes);
}

static struct client *learn(pid_t pid, pid_t thread, const char *status)
{
    int pidfd = (int)SYS(pidfd_open, pid, 0);
    if (pidfd < 0)
        return NULL;
    struct client *client = memory_zeroed(sizeof *client);
    const struct client *parent = find((pid_t)proc_number(status, "\nPPid:", 10));
    client->pid = pid;
    client->pidfd = pidfd;
    client->identity = identity_read(thread, status);
    client->has_sleeping_map = parent && parent->has_sleeping_map;
    read_environment(client, parent);
    char *command_line = proc_read(pid, "cmdline", NULL);
    const char *slash = strrchr(command_line, '/');
    text_copy(client->program, sizeof client->program, slash ? slash + 1 : command_line);
    free(command_line);
    epoll_ctl(exits, EPOLL_CTL_ADD, pidfd, &(struct epoll_event){EPOLLIN, {.ptr = client}});
    HASH_ADD_INT(clients, pid, client);
    return client;
}

struct client *client_of(pid_t thread)
{
    struct client *client = find(thread);
    if (client)
        return client;
    pid_t *guess = &process_of_thread[thread % THREAD_SLOTS];
    client = find(*guess);
    if (client && SYS(tgkill, client->pid, thread, 0) != -ESRCH)
        return client;
    char *status = proc_read(thread, "status", NULL);
    *guess = (pid_t)proc_number(status, "\nTgid:", 10);
    client = find(*guess);
    if (!client)
        client = learn(*guess, thread, status);
    free(status);
    return client;
}

void client_forget(struct client *client)
{
    client_release(client, 0, ~0U);
    client_end_mappings(client);
    if (active_pid == client->pid)
        active_pid = 0;
    HASH_DEL(clients, client);
    epoll_ctl(exits, EPOLL_CTL_DEL, client->pidfd, NULL);
    close(client->pidfd);
    free(client->held);
    free(client);
}

void client_activate(const struct client *client)
{
    static char program[PROGRAM_CAPACITY];
    if (own_run()->id != client->run.id) {
        capture_reset();
        *own_run() = client->run;
    }
    capture_set_rights(client->identity.has_more_rights);
    if (active_pid == client->pid)
        return;
    active_pid = client->pid;
    memcpy(program, client->program, sizeof program);
    capture_set_program(program);
    capture_set_process(client->pid);
}

void client_relay_messages(int pipe)
{
    const struct client *client = find(active_pid);
    int its_stderr = -1;
    if (client && descriptors_are_handles())
        its_stderr = descriptor_reopen(client->pid, STDERR_FILENO,
                                       O_WRONLY | O_APPEND | O_NONBLOCK | O_NOCTTY);
    else if (client)
        its_stderr = client_take_descriptor(client, STDERR_FILENO);
    char bytes[PIPE_BUF];
    for (ssize_t count; (count = read(pipe, bytes, sizeof bytes)) > 0;)
        SYS(write, its_stderr, bytes, count);
    sys_close(its_stderr);
}

void client_report_unseen(struct client *client, const char *reason)
{
    if (client->was_reported || client->is_exempt)
        return;
    client->was_reported = true;
    client_activate(client);
    program_report_unseen(client->program, reason);
}
