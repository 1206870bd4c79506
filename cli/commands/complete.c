/* A hidden command, which gives the completion scripts the words that change over time. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/history/history.h"
#include "cli/history/snapshots.h"

static bool starts_with(const char *word, const char *typed)
{
    return strncmp(word, typed, strlen(typed)) == 0;
}

/* A shell would show a name with control characters raw, so that is not offered. */
static void offer(const char *word, const char *typed)
{
    if (starts_with(word, typed) && strcmp(show_text(word), word) == 0)
        puts(word);
}

static void offer_snapshots(const char *typed)
{
    struct snapshot *snapshots = NULL;
    size_t count = 0;
    snapshots_load(&snapshots, &count);
    for (size_t i = 0; i < count; i++)
        offer(snapshots[i].name, typed);
    free(snapshots);
}

static void offer_moments(const char *typed)
{
    static const char *const USUAL[] = {"-1", "-2", "v1", "c1", "10m", "1h", "yesterday", "now"};
    for (size_t i = 0; i < sizeof USUAL / sizeof *USUAL; i++)
        offer(USUAL[i], typed);
    offer_snapshots(typed);
}

static void offer_deleted_names(const char *typed)
{
    char *prefix = memory_format("%.*s", (int)(path_name(typed) - typed), typed);
    char *directory = path_resolve(prefix[0] ? prefix : ".", true);
    struct history *history = history_open();
    size_t count = 0;
    struct known_name *names = directory ? history_names(history, directory, &count) : NULL;
    for (size_t i = 0; i < count; i++) {
        char *word = memory_format("%s%s", prefix, names[i].name);
        if (starts_with(word, typed) && name_is_missed(history, directory, &names[i]))
            offer(word, typed);
        free(word);
    }
    free(names);
    history_close(history);
    free(directory);
    free(prefix);
}

static int run_complete(const struct arguments *arguments)
{
    const char *typed = arguments->count > 1 ? arguments->operands[1] : "";
    if (strcmp(arguments->operands[0], "when") == 0)
        offer_moments(typed);
    else if (strcmp(arguments->operands[0], "snapshot") == 0)
        offer_snapshots(typed);
    else if (strcmp(arguments->operands[0], "gone") == 0)
        offer_deleted_names(typed);
    else
        return usage_error(arguments->command, "unknown kind '%s'", arguments->operands[0]);
    return STATUS_DONE;
}

const struct command complete_command = {
    .name = "complete",
    .operands = "when|snapshot|gone [PREFIX]",
    .summary = "list the moments, snapshots or deleted paths that start with PREFIX",
    .min_operands = 1,
    .max_operands = 2,
    .flags = COMMAND_HIDDEN,
    .run = run_complete,
};
