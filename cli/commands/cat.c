#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/command.h"
#include "cli/commands/common/refusals.h"
#include "cli/commands/common/target.h"
#include "cli/history/history.h"
#include "cli/history/resolve.h"
#include "sys.h"

enum {
    COPY_SIZE = 128 * 1024,
};

static int refuse(const struct arguments *arguments, const struct resolved_path *target,
                  struct rebuilt rebuilt)
{
    int status = report_lost(target->path, rebuilt.why);
    report_rule(arguments, rebuilt.rule);
    return status;
}

static int select_present(const struct arguments *arguments, struct resolved_path *target,
                          struct node *node)
{
    int status = target_select_present(target, node);
    if (status == STATUS_PARTIAL)
        report_rule(arguments, node->rule);
    return status;
}

/* Nothing is printed until the whole version has been rebuilt and checked. */
static int print_file(const struct arguments *arguments, const struct resolved_path *target)
{
    int fd = -1;
    struct rebuilt rebuilt = node_open(target->history, &target->node, &fd);
    if (rebuilt.why)
        return refuse(arguments, target, rebuilt);
    char *buffer = memory_resize(NULL, COPY_SIZE, 1);
    ssize_t length = 0;
    for (uint64_t at = 0; (length = sys_read_at(fd, buffer, COPY_SIZE, at)) > 0; at += COPY_SIZE)
        if (fwrite(buffer, 1, (size_t)length, stdout) < COPY_SIZE)
            break;
    free(buffer);
    sys_close(fd);
    if (length < 0)
        return fail(STATUS_FAILED, "%s: %s", show_path(target->path), strerror((int)-length));
    return STATUS_DONE;
}

/* Turns the target into what its link led to at the same moment. */
static int follow_link(const struct arguments *arguments, struct resolved_path *target,
                       struct node *node)
{
    const char *text = NULL;
    struct rebuilt link = node_link_target(target->history, node, &text);
    if (link.why)
        return refuse(arguments, target, link);
    char *path = memory_string(target->path);
    int status = STATUS_DONE;
    if (resolved_follow_link(target, text))
        status = fail(STATUS_FAILED, "%s: can't follow the link to %s", show_path(path), text);
    free(path);
    return status ? status : select_present(arguments, target, node);
}

static int print_target(const struct arguments *arguments, struct resolved_path *target)
{
    struct node node;
    int status = select_present(arguments, target, &node);
    for (int links = 0; !status && S_ISLNK(node.state.mode) && links < SYMLINK_LIMIT; links++)
        status = follow_link(arguments, target, &node);
    if (status)
        return status;
    if (S_ISREG(node.state.mode))
        return print_file(arguments, target);
    message("%s was %s at %s", show_path(target->path),
            S_ISDIR(node.state.mode) ? "a directory" : "not a regular file", target->when_text);
    hint("try 'wayback ls' or 'wayback extract'");
    return STATUS_FAILED;
}

static int run_cat(const struct arguments *arguments)
{
    struct history *history = history_open();
    int worst = STATUS_DONE;
    for (char **operand = arguments->operands; *operand; operand++) {
        struct resolved_path target;
        int status = target_parse_at(&target, history, *operand, arguments);
        worst = status_worst(worst, status ? status : print_target(arguments, &target));
        resolved_release(&target);
    }
    history_close(history);
    return worst;
}

const struct command cat_command = {
    .name = "cat",
    .operands = "PATH...",
    .summary = "print an old version of a file",
    .description = "Prints what a file held at some moment: its exact bytes, or nothing.",
    .options =
        (const struct command_option[]){
            OPTION_AT,
            {"verbose", 'v', NULL, "name the rule behind a refusal"},
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback cat notes.txt", "the version before this one, or the last of a deleted file"},
            {"wayback cat notes.txt --at 10m", "as it was ten minutes ago"},
            {"wayback cat notes.txt@v3", "its third version"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .run = run_cat,
};
