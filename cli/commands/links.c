/* vstat, vrevert and vextract: links to the CLI, with short options of their own. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/commands/commands.h"
#include "cli/commands/shared.h"
#include "cli/support/memory.h"
#include "cli/support/plan.h"

// clang-format off
#define OPTION_CHANGES {"changes", 'n', "N", "go back before the newest N changes"}
#define OPTION_DATE {"date", 'd', "WHEN", "go back to WHEN, which may be yyyy:mm:dd:hh:mm:ss"}
// clang-format on

static int run_vstat(const struct arguments *arguments)
{
    struct log_request request = {
        .grain = GRAIN_CHANGES,
        .format = option_given(arguments, "times") ? LOG_TIMES : LOG_TABLE,
        .limit = UINT64_MAX,
        .since = option_value(arguments, "date"),
    };
    if (option_given(arguments, "json"))
        request.format = LOG_JSON;
    uint64_t count = UINT64_MAX;
    int status = option_number(arguments, "changes", &request.limit);
    if (!status)
        status = option_number(arguments, "count", &count);
    if (count < request.limit)
        request.limit = count;
    return status ? status : log_print(arguments->operands[0], &request);
}

static int go_back(const struct arguments *arguments,
                   int (*action)(const struct arguments *arguments, const char *at))
{
    uint64_t changes = 0;
    int status = option_number(arguments, "changes", &changes);
    if (status || !changes)
        return status ? status : action(arguments, option_value(arguments, "date"));
    if (option_given(arguments, "date"))
        return usage_error(arguments->command, "-n and -d don't go together");
    char *at = memory_format("c%" PRIu64, changes);
    status = action(arguments, at);
    free(at);
    return status;
}

static int run_vrevert(const struct arguments *arguments)
{
    return go_back(arguments, revert_operands);
}

static int run_vextract(const struct arguments *arguments)
{
    return go_back(arguments, extract_operands);
}

const struct command vstat_command = {
    .name = "vstat",
    .operands = "PATH",
    .summary = "list the changes of a file",
    .description = "Lists each change of a path, newest first, as 'wayback log --writes' does.",
    .options =
        (const struct command_option[]){
            {"changes", 'n', "N", "only the newest N changes"},
            {"date", 'd', "WHEN", "only changes after WHEN, which may be yyyy:mm:dd:hh:mm:ss"},
            {"count", 'c', "COUNT", "stop after COUNT lines"},
            {"times", 'l', NULL, "print only the times"},
            OPTION_JSON,
            {0},
        },
    .examples =
        (const struct example[]){{"vstat -l -d 1h notes.txt", "when it changed lately"}, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .flags = COMMAND_IS_LINK,
    .run = run_vstat,
};

const struct command vrevert_command = {
    .name = "vrevert",
    .operands = "PATH...",
    .summary = "put files back as they were",
    .description = "Works as 'wayback revert' does. Without -n or -d, it goes one version back.",
    .options =
        (const struct command_option[]){
            OPTION_CHANGES, OPTION_DATE, OPTION_DRY_RUN, OPTION_YES, OPTION_VERBOSE, {0}},
    .examples = (const struct example[]){{"vrevert -n 2 notes.txt", "take back two changes"}, {0}},
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_IS_LINK | COMMAND_CHANGES_FILES,
    .run = run_vrevert,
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
            {"force", 'f', NULL, "overwrite DEST, after saving it"},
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
    .run = run_vextract,
};
