#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/target.h"

enum {
    COPY_SIZE = 128 * 1024,
};

/* Nothing is printed until the whole version has been rebuilt and checked. */
static int print_file(struct history *history, const struct node *node, const char *path)
{
    int fd = -1;
    const char *why = node_open(history, node, &fd);
    if (why)
        return report_lost(path, why);
    char *buffer = memory_resize(NULL, COPY_SIZE, 1);
    ssize_t length = 0;
    for (uint64_t at = 0; (length = sys_read_at(fd, buffer, COPY_SIZE, at)) > 0; at += COPY_SIZE)
        if (fwrite(buffer, 1, (size_t)length, stdout) < COPY_SIZE)
            break;
    free(buffer);
    sys_close(fd);
    if (length < 0)
        return fail(STATUS_FAILED, "%s: %s", show_path(path), strerror((int)-length));
    return STATUS_DONE;
}

/* Turns the target into what its link led to at the same moment. */
static int follow_link(struct target *target, struct history *history, struct node *node)
{
    const char *text = NULL;
    const char *why = node_link_target(history, node, &text);
    if (why)
        return report_lost(target->path, why);
    char *parent = path_parent(target->path);
    char *joined = text[0] == '/' ? memory_string(text) : path_join(parent, text);
    char *path = path_resolve(joined, false);
    free(parent);
    free(joined);
    if (!path)
        return fail(STATUS_FAILED, "%s: can't follow the link to %s", show_path(target->path),
                    text);
    free(target->path);
    target->path = path;
    target->anchor_length = strlen(path);
    target->when = (struct when){WHEN_TIME, node->time};
    return target_select_present(target, history, node);
}

static int print_target(struct target *target, struct history *history)
{
    struct node node;
    int status = target_select_present(target, history, &node);
    for (int links = 0; !status && S_ISLNK(node.state.mode) && links < SYMLINK_LIMIT; links++)
        status = follow_link(target, history, &node);
    if (status)
        return status;
    if (S_ISREG(node.state.mode))
        return print_file(history, &node, target->path);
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
        struct target target;
        int status = target_parse_at(&target, history, *operand, arguments);
        worst = status_worst(worst, status ? status : print_target(&target, history));
        target_release(&target);
    }
    history_close(history);
    return worst;
}

const struct command cat_command = {
    .name = "cat",
    .operands = "PATH...",
    .summary = "print an old version of a file",
    .description = "Prints what a file held at some moment: its exact bytes, or nothing.",
    .options = (const struct command_option[]){OPTION_AT, {0}},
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
