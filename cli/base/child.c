#include "cli/base/child.h"

#include <errno.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/scratch.h"
#include "sys.h"

enum {
    STREAMS = 3,
    STATUS_SIGNALLED = 128,
};

static int spawn_and_wait(const char *const argv[], const int streams[STREAMS])
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int fd = 0; fd < STREAMS; fd++)
        if (streams[fd] >= 0)
            posix_spawn_file_actions_adddup2(&actions, streams[fd], fd);
    pid_t child;
    fflush(stdout);
    int error = posix_spawnp(&child, argv[0], &actions, NULL, (char *const *)argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (error)
        return -error;
    int status;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0)
        return -errno;
    return WIFEXITED(status) ? WEXITSTATUS(status) : STATUS_SIGNALLED + WTERMSIG(status);
}

/* Files stand in for pipes, so neither side can block the other. */
int child_run(const char *const argv[], const struct buffer *input, struct buffer *output,
              struct buffer *errors)
{
    const struct buffer *buffers[STREAMS] = {input, output, errors};
    int streams[STREAMS] = {-1, -1, -1};
    int error = 0;
    for (int fd = 0; fd < STREAMS && !error; fd++) {
        if (!buffers[fd])
            continue;
        streams[fd] = scratch_file_open(buffers[fd]->length);
        error = streams[fd] < 0 ? streams[fd] : 0;
    }
    if (!error && input)
        error = sys_write_at(streams[STDIN_FILENO], input->bytes, input->length, 0);
    int status = error ? error : spawn_and_wait(argv, streams);
    if (status >= 0 && output)
        error = scratch_file_read(streams[STDOUT_FILENO], output);
    if (status >= 0 && errors && !error)
        error = scratch_file_read(streams[STDERR_FILENO], errors);
    for (int fd = 0; fd < STREAMS; fd++)
        sys_close(streams[fd]);
    return error ? error : status;
}
