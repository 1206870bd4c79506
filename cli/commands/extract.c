/* `extract`, and the link vextract. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/confirm.h"
#include "cli/commands/common/target.h"
#include "cli/run/own_run.h"

// clang-format off
#define OPTION_OVERWRITE {"force", 'f', NULL, "overwrite DEST, after saving it"}
// clang-format on

struct extraction {
    struct history *history;
    struct resolved_path source;
    struct node node;
    char *destination;
};

static enum restore_outcome perform(void *context, const struct restore_options *options)
{
    struct extraction *extraction = context;
    struct restore_target source = {extraction->source.path, extraction->node,
                                    when_counts_versions(extraction->source.when)};
    return restore_extract(extraction->history, &source, extraction->destination, options);
}

/* As with cp, a file goes into a directory that is named. A tree takes its place. */
static int choose_destination(struct extraction *extraction, const char *operand)
{
    if (!operand[0])
        return fail(STATUS_USAGE, "an empty word is not a path");
    struct stat named;
    bool is_directory = stat(operand, &named) == 0 && S_ISDIR(named.st_mode);
    char *path = operand_resolve(operand, is_directory);
    if (!path)
        return STATUS_FAILED;
    extraction->destination = path;
    bool asks_for_directory = is_directory || operand[strlen(operand) - 1] == '/';
    if (asks_for_directory && !S_ISDIR(extraction->node.state.mode)) {
        extraction->destination = path_join(path, path_name(extraction->source.path));
        free(path);
    }
    return STATUS_DONE;
}

static int stop_at_visible_name(void *context, const char *name, unsigned char type)
{
    (void)context;
    (void)type;
    return !name_is_history(name);
}

static bool is_empty_directory(const char *path)
{
    int fd = sys_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0);
    bool is_empty = fd >= 0 && sys_list(fd, stop_at_visible_name, NULL) == 0;
    sys_close(fd);
    return is_empty;
}

static int extract(struct extraction *extraction, const struct arguments *arguments)
{
    struct file_info info;
    bool exists = path_stat(extraction->destination, &info) == 0;
    bool overwrites = exists && !(S_ISDIR(extraction->node.state.mode) &&
                                  is_empty_directory(extraction->destination));
    if (overwrites && !option_given(arguments, "force")) {
        message("%s already exists", show_path(extraction->destination));
        hint("choose another name, or overwrite it with --force");
        return STATUS_FAILED;
    }
    struct restoration restoration = {
        .activity = "Extracting",
        .question = overwrites ? "Overwrite?" : NULL,
        .perform = perform,
        .context = extraction,
        .keep_times = true,
        .force = option_given(arguments, "force"),
        .lists_nothing = !overwrites,
        .source = extraction->source.path,
        .destination = extraction->destination,
    };
    return confirm_and_restore(&restoration, arguments);
}

static int run_extract(const struct arguments *arguments)
{
    own_run()->flags |= RUN_EXTRACTS;
    struct extraction extraction = {.history = history_open()};
    int status =
        target_parse_at(&extraction.source, extraction.history, arguments->operands[0], arguments);
    if (!status)
        status = target_select_present(&extraction.source, &extraction.node);
    if (status == STATUS_PARTIAL)
        report_rule(arguments, extraction.node.rule);
    if (!status)
        status = choose_destination(&extraction, arguments->operands[1]);
    if (!status)
        status = extract(&extraction, arguments);
    free(extraction.destination);
    resolved_release(&extraction.source);
    history_close(extraction.history);
    return status;
}

const struct command extract_command = {
    .name = "extract",
    .operands = "PATH DEST",
    .summary = "copy out an old version of a file or tree",
    .description = "Copies a file or tree as it was, with its old modes, owners and times, and "
                   "leaves the original alone. The copy is named DEST; a file goes inside DEST if "
                   "that is a directory.",
    .options =
        (const struct command_option[]){
            OPTION_AT,
            OPTION_OVERWRITE,
            OPTION_DRY_RUN,
            OPTION_YES,
            OPTION_VERBOSE,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback extract notes.txt notes.old", "the previous version, under another name"},
            {"wayback extract src ../src-then --at 2h", "a whole tree as it was two hours ago"},
            {0},
        },
    .min_operands = 2,
    .max_operands = 2,
    .flags = COMMAND_CHANGES_FILES,
    .run = run_extract,
};

const struct command vextract_command = {
    .name = "vextract",
    .operands = "PATH DEST",
    .summary = "copy out an old version",
    .description = "Works as 'wayback extract' does. Without -n or -d, it goes one version back.",
    .options =
        (const struct command_option[]){
            OPTION_CHANGES,
            OPTION_DATE,
            OPTION_OVERWRITE,
            OPTION_DRY_RUN,
            OPTION_YES,
            OPTION_VERBOSE,
            {0},
        },
    .examples =
        (const struct example[]){
            {"vextract -d 2026:12:20:14:30:00 notes.txt old.txt", "a copy as it was then"},
            {0},
        },
    .min_operands = 2,
    .max_operands = 2,
    .flags = COMMAND_IS_LINK | COMMAND_CHANGES_FILES,
    .run = run_extract,
};
