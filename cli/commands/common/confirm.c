#include "cli/commands/common/confirm.h"

#include <stdio.h>
#include <string.h>

#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/preview.h"
#include "cli/commands/common/refusals.h"

/* One call of `perform`. */
struct pass {
    const struct arguments *arguments;
    struct restoration *restoration;
    struct preview preview;
};

static size_t change_count(const struct restoration *restoration)
{
    size_t count = 0;
    for (int action = ACTION_CREATE; action <= ACTION_MOVE; action++)
        count += restoration->counts[action];
    return count;
}

static void print_report(void *context, const struct restore_report *report)
{
    struct pass *pass = context;
    pass->restoration->counts[report->action]++;
    preview_add(&pass->preview, report);
    switch (report->action) {
    case ACTION_NOTE:
        message("%s %s", show_path(report->path), report->detail);
        break;
    case ACTION_EXCLUDED:
        message("%s is excluded, and is left alone", show_path(report->path));
        break;
    case ACTION_LOST:
        report_lost(report->path, report->detail);
        report_rule(pass->arguments, report->rule);
        break;
    case ACTION_CONFLICT:
    case ACTION_IN_USE:
        message("conflict: %s is left alone: %s", show_path(report->path), report->detail);
        break;
    case ACTION_FAILED:
        message("%s: %s", show_path(report->path), report->detail);
        break;
    default:
        break;
    }
}

static void show_progress(void *context, size_t done, size_t total)
{
    const struct pass *pass = context;
    progress_show(pass->restoration->activity, done, total);
}

static int perform(struct restoration *restoration, const struct arguments *arguments, bool dry_run,
                   enum preview_length length)
{
    struct pass pass = {
        arguments,
        restoration,
        {length, restoration->is_of_run, .source = restoration->source,
         .destination = restoration->destination},
    };
    struct restore_options options = {
        .dry_run = dry_run,
        .keep_times = restoration->keep_times,
        .force = restoration->force,
        .report = print_report,
        .progress = show_progress,
        .context = &pass,
    };
    memset(restoration->counts, 0, sizeof restoration->counts);
    progress_begin(PROGRESS_SOON);
    enum restore_outcome outcome = restoration->perform(restoration->context, &options);
    progress_clear();
    restoration->was_carried_out = !dry_run;
    if (restoration->counts[ACTION_IN_USE])
        hint("close what is open, or stop the program, and try again");
    preview_print(&pass.preview);
    preview_release(&pass.preview);
    if (outcome == RESTORE_PARTIAL)
        return STATUS_PARTIAL;
    return outcome == RESTORE_DONE ? STATUS_DONE : STATUS_FAILED;
}

static void print_totals(const struct restoration *restoration)
{
    fputs(restoration->was_carried_out ? "Done: " : "To be done: ", stdout);
    print_change_counts(restoration->counts);
    size_t missed = 0;
    for (int action = ACTION_CONFLICT; action < ACTION_KINDS; action++)
        missed += restoration->counts[action];
    if (missed)
        printf("; %zu left alone", missed);
    if (restoration->destination)
        printf(", at %s", show_path(restoration->destination));
    puts(restoration->destination ? "" : ".");
}

int confirm_and_restore(struct restoration *restoration, const struct arguments *arguments)
{
    bool dry_run = option_given(arguments, "dry-run");
    enum preview_length length = restoration->lists_nothing ? PREVIEW_NOTHING : PREVIEW_SHORT;
    if (dry_run)
        length = PREVIEW_LONG;
    if (option_given(arguments, "verbose"))
        length = PREVIEW_EVERY_PATH;
    if (restoration->question && confirmation_is_needed(arguments)) {
        int status = perform(restoration, arguments, true, length);
        if (change_count(restoration)) {
            print_totals(restoration);
            if (!confirm("%s", restoration->question))
                return STATUS_FAILED;
        } else if (status) {
            restoration->was_carried_out = true;
            return status;
        }
        length = PREVIEW_NOTHING;
    }
    int status = perform(restoration, arguments, dry_run, length);
    if (change_count(restoration))
        print_totals(restoration);
    else if (!status)
        puts(restoration->counts[ACTION_EXCLUDED] ? "Nothing else needs to change."
                                                  : "Nothing needs to change.");
    return status;
}
