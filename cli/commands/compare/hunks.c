/* Runs the system's diff, and makes its output fit for a terminal if that is where it goes. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/message.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/patch.h"
#include "sys.h"

enum {
    LABEL_LINES = 2,
    STATUS_TROUBLE = 2, /* as with diff itself, since 1 says that the patch is whole */
};

/* Returns a positive errno, as posix_spawn does. */
static int start_diff(pid_t *child, const int fds[2], char *const labels[2], int output)
{
    char paths[2][FD_PATH_CAPACITY];
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int i = 0; i < 2; i++) {
        sys_fd_path(paths[i], fds[i]);
        posix_spawn_file_actions_adddup2(&actions, fds[i], fds[i]); /* clears close-on-exec */
    }
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    char *argv[] = {"diff", "-u", "-L", labels[0], "-L", labels[1], paths[0], paths[1], NULL};
    int error = posix_spawnp(child, argv[0], &actions, NULL, argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static enum colour line_colour(char first, size_t number)
{
    if (number < LABEL_LINES)
        return COLOUR_BOLD;
    if (first == '@')
        return COLOUR_CYAN;
    if (first == '-')
        return COLOUR_RED;
    return first == '+' ? COLOUR_GREEN : COLOUR_PLAIN;
}

static void relay(FILE *input)
{
    char *line = NULL;
    size_t capacity = 0;
    ssize_t length = 0;
    for (size_t number = 0; (length = getline(&line, &capacity, input)) > 0; number++) {
        if (output_is_terminal())
            printf("%s%s%s\n", colour(line_colour(line[0], number)),
                   show_line(line, (size_t)length - (line[length - 1] == '\n')),
                   colour(COLOUR_PLAIN));
        else
            fwrite(line, 1, (size_t)length, stdout);
    }
    free(line);
}

int compare_print_hunks(const int fds[2], char *const labels[2])
{
    int ends[2];
    FILE *input = pipe2(ends, O_CLOEXEC) == 0 ? fdopen(ends[0], "r") : NULL;
    if (!input)
        return fail(STATUS_TROUBLE, "can't run diff: %s", strerror(errno));
    signal(SIGCHLD, SIG_DFL); /* if it was inherited as ignored, the status would be lost */
    pid_t child = 0;
    int error = start_diff(&child, fds, labels, ends[1]);
    close(ends[1]);
    relay(input);
    fclose(input);
    if (error)
        return fail(STATUS_TROUBLE, "can't run diff (is diffutils installed?): %s",
                    strerror(error));
    int status = 0;
    if (waitpid(child, &status, 0) != child || !WIFEXITED(status) ||
        WEXITSTATUS(status) >= STATUS_TROUBLE)
        return fail(STATUS_TROUBLE, "diff failed on %s", labels[0]);
    return STATUS_FAILED;
}
