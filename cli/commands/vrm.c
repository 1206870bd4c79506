/* vrm: removes a file without saving it, and then its history. */
#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands/commands.h"
#include "cli/history/path.h"
#include "cli/storage/forget.h"
#include "cli/support/show.h"
#include "cli/support/target.h"
#include "cli/support/terminal.h"

enum {
    OPEN_DIRECTORY_LIMIT = 32
};

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *place)
{
    (void)info;
    (void)kind;
    (void)place;
    return remove(path) < 0 ? fail(STATUS_FAILED, "%s: %s", show_path(path), strerror(errno))
                            : STATUS_DONE;
}

static int remove_live(const char *path)
{
    int status = nftw(path, remove_entry, OPEN_DIRECTORY_LIMIT, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    return status < 0 ? fail(STATUS_FAILED, "%s: %s", show_path(path), strerror(errno)) : status;
}

static bool has_history(const char *path)
{
    struct history *history = history_open();
    bool found = path_has_history(history, path);
    history_close(history);
    return found;
}

static int remove_path(const struct arguments *arguments, char *path)
{
    struct forget_options options = {.recursive = option_given(arguments, "recursive"),
                                     .quiet = true};
    bool is_forced = option_given(arguments, "force");
    struct file_info info;
    bool exists = path_stat(path, &info) == 0;
    bool is_remembered = S_ISDIR(info.state.mode) || has_history(path);
    if (!exists && !is_remembered)
        return is_forced ? STATUS_DONE : report_no_history(path);
    if (S_ISDIR(info.state.mode) && !options.recursive)
        return fail(STATUS_FAILED, "%s is a directory; -r removes it with all that it holds",
                    show_path(path));
    if (option_given(arguments, "dry-run")) {
        printf("Would remove %s and its history\n", show_path(path));
        return STATUS_DONE;
    }
    if (!is_forced && confirmation_is_needed(arguments) &&
        !confirm("Remove %s and its history for good?", show_path(path)))
        return STATUS_FAILED;
    int status = exists ? remove_live(path) : STATUS_DONE;
    return status || !is_remembered ? status : forget_paths(&path, 1, &options);
}

/* As rm does, it refuses /, . and .., and takes a link for itself even before a slash. */
static int remove_operand(const struct arguments *arguments, char *operand)
{
    for (size_t end = strlen(operand); end > 1 && operand[end - 1] == '/';)
        operand[--end] = '\0';
    const char *name = path_name(operand);
    if (!name[0] || strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
        strstr(operand, HISTORY_MARK))
        return fail(STATUS_FAILED, "refusing to remove '%s'", operand);
    char *path = path_resolve(operand, false);
    int status = path ? remove_path(arguments, path)
                      : fail(STATUS_FAILED, "%s: %s", operand, strerror(errno));
    free(path);
    return status;
}

static int run_vrm(const struct arguments *arguments)
{
    int status = STATUS_DONE;
    for (char **operand = arguments->operands; *operand; operand++)
        status = status_worst(status, remove_operand(arguments, *operand));
    return status;
}

const struct command vrm_command = {
    .name = "vrm",
    .operands = "PATH...",
    .summary = "remove files together with their history",
    .description = "Removes each path and erases its history. This can't be undone.",
    .options =
        (const struct command_option[]){
            {"recursive", 'r', NULL, "remove directories with all that they hold"},
            {"force", 'f', NULL, "do not ask, and pass over paths that don't exist"},
            OPTION_DRY_RUN,
            OPTION_YES,
            {0},
        },
    .examples = (const struct example[]){{"vrm secrets.env", "leave no copy of it"}, {0}},
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_IS_LINK,
    .run = run_vrm,
};
