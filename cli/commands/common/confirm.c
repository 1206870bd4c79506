#include "cli/commands/common/confirm.h"

#include <stdio.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/refusals.h"

enum {
    SHORT_LIST_LENGTH = 20
};

static const struct {
    const char *verb;
    const char *done;
    enum colour colour;
} CHANGES[] = {
    [ACTION_CREATE] = {"restore", "restored", COLOUR_GREEN},
    [ACTION_REWRITE] = {"rewrite", "rewritten", COLOUR_YELLOW},
    [ACTION_ATTRIBUTES] = {"reset", "with attributes reset", COLOUR_CYAN},
    [ACTION_DELETE] = {"delete", "deleted", COLOUR_RED},
    [ACTION_MOVE] = {"move", "moved", COLOUR_CYAN},
};

/* One call of `perform`. */
struct pass {
    const struct arguments *arguments;
    struct restoration *restoration;
    size_t list_length;
};

static size_t change_count(const struct restoration *restoration)
{
    size_t count = 0;
    for (int action = ACTION_CREATE; action <= ACTION_MOVE; action++)
        count += restoration->counts[action];
    return count;
}

static void list_change(const struct restoration *restoration, enum restore_action action,
                        const char *path, const char *detail)
{
    progress_clear();
    printf("%s%-8s%s ", colour(CHANGES[action].colour), CHANGES[action].verb, colour(COLOUR_PLAIN));
    if (action == ACTION_MOVE)
        printf("%s -> ", show_path(detail));
    if (restoration->source && path_is_within(path, restoration->source))
        printf("%s%s\n", show_path(restoration->destination),
               show_text(path + strlen(restoration->source)));
    else
        puts(show_path(path));
}

static void print_report(void *context, const struct restore_report *report)
{
    struct pass *pass = context;
    pass->restoration->counts[report->action]++;
    switch (report->action) {
    case ACTION_EXCLUDED:
        message("%s is excluded, and is left alone", show_path(report->path));
        break;
    case ACTION_LOST:
        report_lost(report->path, report->detail);
        report_rule(pass->arguments, report->rule);
        break;
    case ACTION_CONFLICT:
        message("conflict: %s is left alone: %s", show_path(report->path), report->detail);
        break;
    case ACTION_FAILED:
        message("%s: %s", show_path(report->path), report->detail);
        break;
    default:
        if (change_count(pass->restoration) <= pass->list_length)
            list_change(pass->restoration, report->action, report->path, report->detail);
    }
}

static void show_progress(void *context, size_t done, size_t total)
{
    const struct pass *pass = context;
    progress_show(pass->restoration->activity, done, total);
}

static int perform(struct restoration *restoration, const struct arguments *arguments, bool dry_run,
                   size_t list_length)
{
    struct pass pass = {arguments, restoration, list_length};
    struct restore_options options = {
        .dry_run = dry_run,
        .keep_times = restoration->keep_times,
        .force = restoration->force,
        .report = print_report,
        .progress = show_progress,
        .context = &pass,
    };
    memset(restoration->counts, 0, sizeof restoration->counts);
    enum restore_outcome outcome = restoration->perform(restoration->context, &options);
    progress_clear();
    restoration->was_carried_out = !dry_run;
    if (list_length && change_count(restoration) > list_length)
        printf("... and %zu more (--verbose lists them)\n",
               change_count(restoration) - list_length);
    if (outcome == RESTORE_PARTIAL)
        return STATUS_PARTIAL;
    return outcome == RESTORE_DONE ? STATUS_DONE : STATUS_FAILED;
}

static void print_totals(const struct restoration *restoration)
{
    fputs(restoration->was_carried_out ? "Done" : "To be done", stdout);
    const char *separator = ": ";
    for (int action = ACTION_CREATE; action <= ACTION_MOVE; action++) {
        if (restoration->counts[action]) {
            printf("%s%zu %s", separator, restoration->counts[action], CHANGES[action].done);
            separator = ", ";
        }
    }
    size_t missed = restoration->counts[ACTION_LOST] + restoration->counts[ACTION_CONFLICT] +
                    restoration->counts[ACTION_FAILED];
    if (missed)
        printf("; %zu left alone", missed);
    if (restoration->destination)
        printf(", at %s", show_path(restoration->destination));
    puts(restoration->destination ? "" : ".");
}

int confirm_and_restore(struct restoration *restoration, const struct arguments *arguments)
{
    bool dry_run = option_given(arguments, "dry-run");
    size_t list_length = restoration->lists_nothing ? 0 : SHORT_LIST_LENGTH;
    if (dry_run || option_given(arguments, "verbose"))
        list_length = SIZE_MAX;
    if (restoration->question && confirmation_is_needed(arguments)) {
        int status = perform(restoration, arguments, true, list_length);
        if (change_count(restoration)) {
            print_totals(restoration);
            if (!confirm("%s", restoration->question))
                return STATUS_FAILED;
        } else if (status) {
            restoration->was_carried_out = true;
            return status;
        }
        list_length = 0;
    }
    int status = perform(restoration, arguments, dry_run, list_length);
    if (change_count(restoration))
        print_totals(restoration);
    else if (!status)
        puts(restoration->counts[ACTION_EXCLUDED] ? "Nothing else needs to change."
                                                  : "Nothing needs to change.");
    return status;
}
