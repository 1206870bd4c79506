#include "launch/companion.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "hash.h"
#include "launch/handover.h"
#include "layout.h"
#include "sys.h"

enum {
    STATUS_NOT_STARTED = 127,
    STATUS_SIGNALLED = 128,
    SIGNAL_COUNT = 64,
};

struct errand {
    char *const *argv;
    char *const *environment;
    char *output; /* NULL for a detached program */
    size_t capacity;
    int channel; /* or -1 */
    int pipe_ends[2];
    int result;
};

/* Replaces `path` by its absolute form without links, if it is a regular file. */
static bool resolve(char path[PATH_MAX])
{
    int fd = sys_open(AT_FDCWD, path, O_PATH, 0);
    struct file_info file;
    bool found = fd >= 0 && sys_stat_fd(fd, &file) == 0 && S_ISREG(file.state.mode);
    if (found) {
        char link[FD_PATH_CAPACITY];
        sys_fd_path(link, fd);
        long length = SYS(readlinkat, AT_FDCWD, link, path, PATH_MAX - 1);
        if (length > 0)
            path[length] = '\0';
    }
    sys_close(fd);
    return found;
}

/* `places` are relative paths, each ended by a NUL, with one more at the end. */
static bool find_near(const char *known, const char *places, char out[PATH_MAX])
{
    struct text text = text_start(out, PATH_MAX);
    text_add(&text, known);
    resolve(out);
    const char *slash = strrchr(out, '/');
    size_t directory_length = slash ? (size_t)(slash - out) + 1 : 0;
    for (; slash && *places; places += strlen(places) + 1) {
        text = text_start(out + directory_length, PATH_MAX - directory_length);
        text_add(&text, places);
        if (!text.overflowed && resolve(out))
            return true;
    }
    return false;
}

bool companion_find_cli(const char *library, char out[PATH_MAX])
{
    return find_near(library, CLI_NAME "\0../bin/" CLI_NAME "\0../../bin/" CLI_NAME "\0", out) ||
           companion_find_rescued_cli(library, out);
}

bool companion_may_lead_to_cli(const char *name)
{
    return strcmp(name, CLI_NAME) == 0 || strcmp(name, "bin") == 0;
}

bool companion_find_library(const char *cli, char out[PATH_MAX])
{
    return find_near(cli,
                     LIBRARY_NAME "\0../lib/" LIBRARY_NAME "\0../lib/" CPU_LIBRARY_DIRECTORY
                                  "/" LIBRARY_NAME "\0../lib64/" LIBRARY_NAME
                                  "\0../lib/wayback/" LIBRARY_NAME "\0",
                     out);
}

/* Each installation has a directory of its own, as they may be of different versions. */
static void name_copies(const char *library, char out[NAME_CAPACITY])
{
    numbered_name_format(out, "bin.", hash_string(library, 0));
}

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

int companion_rescue(const char *library, int spare)
{
    char cli[PATH_MAX];
    char name[NAME_CAPACITY];
    name_copies(library, name);
    if (!companion_find_cli(library, cli))
        return -ENOENT;
    int copies = sys_ensure_directory(spare, name, O_NOFOLLOW);
    int error = copies < 0 ? copies : sys_copy_file(AT_FDCWD, cli, copies, CLI_NAME);
    if (!error)
        error = sys_copy_file(AT_FDCWD, library, copies, base_name(library));
    /* So that access() tells of a noexec mount, on which the loader would fail. */
    if (!error)
        error = (int)SYS(fchmodat, copies, base_name(library), S_IRWXU);
    sys_close(copies);
    return error;
}

static bool find_rescued(const char *library, const char *file, char out[RESCUED_PATH_CAPACITY])
{
    uid_t user = (uid_t)SYS(geteuid);
    struct text path = text_start(out, RESCUED_PATH_CAPACITY);
    text_add(&path, SPARE_STATE_PREFIX);
    text_add_decimal(&path, user);
    /* Anyone may have made a directory of this name, to have us run what is in it. */
    struct file_info spare;
    if (sys_stat(AT_FDCWD, out, AT_SYMLINK_NOFOLLOW, &spare) || !S_ISDIR(spare.state.mode) ||
        spare.state.uid != user || (spare.state.mode & (S_IWGRP | S_IWOTH)))
        return false;
    char name[NAME_CAPACITY];
    name_copies(library, name);
    text_add(&path, "/");
    text_add(&path, name);
    text_add(&path, "/");
    text_add(&path, file);
    return !path.overflowed && SYS(faccessat, AT_FDCWD, out, X_OK) == 0;
}

bool companion_find_rescued_library(const char *library, char out[RESCUED_PATH_CAPACITY])
{
    return find_rescued(library, base_name(library), out);
}

bool companion_find_rescued_cli(const char *library, char out[RESCUED_PATH_CAPACITY])
{
    return find_rescued(library, CLI_NAME, out);
}

void descriptors_close_from(unsigned first)
{
    struct rlimit limit = {0};
    if (SYS(close_range, first, ~0U, 0) == 0 || SYS(getrlimit, RLIMIT_NOFILE, &limit) != 0)
        return;
    for (rlim_t fd = first; fd < limit.rlim_cur; fd++)
        SYS(close, fd);
}

static void become_program(void *argument)
{
    struct errand *errand = argument;
    if (errand->output) {
        SYS(dup3, errand->pipe_ends[1], STDOUT_FILENO);
    } else {
        SYS(setsid);
        SYS(chdir, "/");
    }
    const uint64_t no_signals = 0;
    SYS(rt_sigprocmask, SIG_SETMASK, &no_signals, NULL, sizeof no_signals);
    errand->result = (int)SYS(execve, errand->argv[0], errand->argv, errand->environment);
    SYS(exit_group, STATUS_NOT_STARTED);
}

/* What the host ignores stays ignored, but for SIGCHLD, which would lose us the status. */
static void drop_host_state(int channel)
{
    for (int number = 1; number <= SIGNAL_COUNT; number++) {
        const unsigned long standard[4] = {0};
        unsigned long action[4] = {0};
        SYS(rt_sigaction, number, NULL, action, sizeof(uint64_t));
        if (number == SIGCHLD || action[0] > (unsigned long)SIG_IGN)
            SYS(rt_sigaction, number, standard, NULL, sizeof(uint64_t));
    }
    struct rlimit limit = {0};
    if (channel >= 0) {
        SYS(dup3, channel, HANDOVER_CHANNEL);
        SYS(fcntl, HANDOVER_CHANNEL, F_SETFD, 0);
    }
    descriptors_close_from(channel < 0 ? HANDOVER_CHANNEL : HANDOVER_CHANNEL + 1);
    if (SYS(getrlimit, RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        SYS(setrlimit, RLIMIT_NOFILE, &limit);
    }
    for (int fd = 0; fd <= STDERR_FILENO; fd++) {
        SYS(close, fd);
        if (SYS(openat, AT_FDCWD, "/dev/null", O_RDWR) < 0)
            SYS(openat, AT_FDCWD, "/", O_RDONLY);
    }
}

static int collect(struct errand *errand, long program)
{
    SYS(close, errand->pipe_ends[1]);
    size_t length = 0;
    char chunk[256];
    for (long count; (count = SYS(read, errand->pipe_ends[0], chunk, sizeof chunk)) > 0;) {
        size_t room = errand->capacity - 1 - length;
        size_t kept = (size_t)count < room ? (size_t)count : room;
        memcpy(errand->output + length, chunk, kept);
        length += kept;
    }
    errand->output[length] = '\0';
    int status = 0;
    SYS(wait4, program, &status, 0, NULL);
    return WIFEXITED(status) ? WEXITSTATUS(status) : STATUS_SIGNALLED + WTERMSIG(status);
}

/* Exec would bring SIGCHLD back, so the host's own child only stands between it and the program. */
static void go_between(void *argument)
{
    struct errand *errand = argument;
    drop_host_state(errand->channel);
    errand->result = errand->output ? (int)SYS(pipe2, errand->pipe_ends, O_CLOEXEC) : 0;
    long program =
        errand->result ? errand->result : sys_run_in_child(SIGCHLD, NULL, become_program, errand);
    if (program < 0)
        errand->result = (int)program;
    else if (errand->result < 0)
        SYS(wait4, program, NULL, 0, NULL);
    else if (errand->output)
        errand->result = collect(errand, program);
}

static int run_errand(struct errand *errand)
{
    if (!sys_may_run_in_child())
        return -ECHILD;
    uint64_t all_signals = ~UINT64_C(0), mask = 0;
    SYS(rt_sigprocmask, SIG_SETMASK, &all_signals, &mask, sizeof mask);
    long child = sys_run_in_child(0, NULL, go_between, errand);
    if (child > 0)
        SYS(wait4, child, NULL, __WCLONE, NULL);
    SYS(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
    return child < 0 ? (int)child : errand->result;
}

int companion_call(char *const argv[], char *const environment[], char *output, size_t capacity)
{
    output[0] = '\0';
    return run_errand(&(struct errand){argv, environment, output, capacity, -1, {-1, -1}, -ECHILD});
}

int companion_detach(char *const argv[], char *const environment[])
{
    return companion_detach_with(-1, argv, environment);
}

int companion_detach_with(int channel, char *const argv[], char *const environment[])
{
    /* Orphans go to process 1, or to the nearest subreaper. */
    if (SYS(getpid) == 1)
        return -ECHILD;
    int is_subreaper = 0;
    SYS(prctl, PR_GET_CHILD_SUBREAPER, &is_subreaper);
    if (is_subreaper)
        SYS(prctl, PR_SET_CHILD_SUBREAPER, 0);
    int result =
        run_errand(&(struct errand){argv, environment, NULL, 0, channel, {-1, -1}, -ECHILD});
    if (is_subreaper)
        SYS(prctl, PR_SET_CHILD_SUBREAPER, 1);
    return result;
}
