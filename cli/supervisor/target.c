#include "cli/supervisor/target.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "capture.h"
#include "cli/history/path.h"
#include "cli/runner/runner.h"
#include "cli/support/memory.h"
#include "cli/support/own_run.h"
#include "shim/launch/companion.h"
#include "shim/launch/supervision.h"

enum {
    THREAD_SLOTS = 1024
};

static struct target *targets;
static pid_t process_of_thread[THREAD_SLOTS]; /* a guess, which tgkill confirms */
static int exits;
static struct run first_run;
static pid_t active_pid;

static void request_compaction(const char *directory)
{
    companion_detach((char *[]){(char *)runner_cli_path(), "gc", "--auto", (char *)directory, NULL},
                     environ);
}

int targets_start(void)
{
    static struct capture_setup setup;
    setup = (struct capture_setup){
        .environment = environ,
        .run = own_run(),
        .program = "wayback",
        .has_no_signal_handlers = true,
        .request_compaction = request_compaction,
    };
    capture_start(&setup);
    first_run = *own_run();
    exits = epoll_create1(EPOLL_CLOEXEC);
    return exits;
}

static struct target *find(pid_t pid)
{
    struct target *target = NULL;
    HASH_FIND_INT(targets, &pid, target);
    return target;
}

void targets_reap(void)
{
    for (struct epoll_event event; epoll_wait(exits, &event, 1, 0) > 0;)
        target_forget(event.data.ptr);
}

/* It reads history, and records its own changes. */
static bool is_cli(pid_t pid)
{
    char link[PROC_PATH_CAPACITY], path[PATH_MAX] = "";
    return readlink(proc_path(link, pid, "exe"), path, sizeof path - 1) > 0 &&
           (strcmp(path, runner_cli_path()) == 0 || strcmp(path_name(path), "wayback") == 0);
}

/* A fork still shows its parent's first environment, though that may have begun a new run since. */
static void read_environment(struct target *target, const struct target *parent)
{
    size_t length, count = 0;
    char *bytes = proc_read(target->pid, "environ", &length), **environment = NULL;
    for (char *entry = bytes; entry < bytes + length; entry += strlen(entry) + 1)
        ARRAY_PUSH(environment, count, entry);
    ARRAY_PUSH(environment, count, NULL);
    const char *run = environment_value(environment, RUN_VARIABLE);
    target->run_at_exec = run && run_parse(run, &target->run) ? target->run.id : 0;
    if (!target->run_at_exec || (parent && parent->run_at_exec == target->run_at_exec))
        target->run = parent ? parent->run : first_run;
    target->is_exempt = launch_is_disabled(environment) ||
                        (is_cli(target->pid) && !environment_value(environment, PROBE_VARIABLE));
    free(environment);
    free(bytes);
}

static struct target *learn(pid_t pid, pid_t thread, const char *status)
{
    int pidfd = (int)SYS(pidfd_open, pid, 0);
    if (pidfd < 0)
        return NULL;
    struct target *target = memory_zeroed(sizeof *target);
    const struct target *parent = find((pid_t)proc_status_number(status, "\nPPid:", 10));
    target->pid = pid;
    target->pidfd = pidfd;
    target->identity = identity_read(thread, status);
    target->has_sleeping_map = parent && parent->has_sleeping_map;
    read_environment(target, parent);
    char *command_line = proc_read(pid, "cmdline", NULL);
    const char *slash = strrchr(command_line, '/');
    text_copy(target->program, sizeof target->program, slash ? slash + 1 : command_line);
    free(command_line);
    epoll_ctl(exits, EPOLL_CTL_ADD, pidfd, &(struct epoll_event){EPOLLIN, {.ptr = target}});
    HASH_ADD_INT(targets, pid, target);
    return target;
}

struct target *target_of(pid_t thread)
{
    struct target *target = find(thread);
    if (target)
        return target;
    pid_t *guess = &process_of_thread[thread % THREAD_SLOTS];
    target = find(*guess);
    if (target && SYS(tgkill, target->pid, thread, 0) != -ESRCH)
        return target;
    char *status = proc_read(thread, "status", NULL);
    *guess = (pid_t)proc_status_number(status, "\nTgid:", 10);
    target = find(*guess);
    if (!target)
        target = learn(*guess, thread, status);
    free(status);
    return target;
}

void target_forget(struct target *target)
{

    target_release(target, 0, ~0U);
    target_end_mappings(target);
    if (active_pid == target->pid)
        active_pid = 0;
    HASH_DEL(targets, target);
    epoll_ctl(exits, EPOLL_CTL_DEL, target->pidfd, NULL);
    close(target->pidfd);
    free(target->held);
    free(target);
}

void target_activate(const struct target *target)
{
    static char program[PROGRAM_CAPACITY];
    if (own_run()->id != target->run.id) {
        capture_reset();
        *own_run() = target->run;
    }
    if (active_pid == target->pid)
        return;
    active_pid = target->pid;
    memcpy(program, target->program, sizeof program);
    capture_set_program(program);
    capture_set_process(target->pid);
}

void target_relay_messages(int pipe)
{
    const struct target *target = find(active_pid);
    int its_stderr = target ? (int)SYS(pidfd_getfd, target->pidfd, STDERR_FILENO, 0) : -1;
    char bytes[PIPE_BUF];
    for (ssize_t count; (count = read(pipe, bytes, sizeof bytes)) > 0;)
        SYS(write, its_stderr, bytes, count);
    sys_close(its_stderr);
}

void target_report_unseen(struct target *target, const char *reason)
{
    if (target->was_reported || target->is_exempt)
        return;
    target->was_reported = true;
    target_activate(target);
    program_report_unseen(target->program, reason);
}
