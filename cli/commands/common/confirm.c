#include "cli/commands/common/confirm.h"

#include <stdio.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/path_past.h"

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

struct pass {
    struct plan *plan;
    size_t list_length;
};

static size_t plan_change_count(const struct plan *plan)
{
    size_t count = 0;
    for (int action = 0; action <= ACTION_MOVE; action++)
        count += plan->counts[action];
    return count;
}

static void list_change(const struct plan *plan, enum restore_action action, const char *path,
                        const char *detail)
{
    progress_clear();
    printf("%s%-8s%s ", colour(CHANGES[action].colour), CHANGES[action].verb, colour(COLOUR_PLAIN));
    if (action == ACTION_MOVE)
        printf("%s -> ", show_path(detail));
    if (plan->source && path_is_within(path, plan->source))
        printf("%s%s\n", show_path(plan->destination), show_text(path + strlen(plan->source)));
    else
        puts(show_path(path));
}

static void report(void *context, enum restore_action action, const char *path, const char *detail)
{
    struct pass *pass = context;
    pass->plan->counts[action]++;
    if (action == ACTION_EXCLUDED)
        message("%s is excluded, and is left alone", show_path(path));
    else if (action == ACTION_LOST)
        report_lost(path, detail);
    else if (action == ACTION_CONFLICT)
        message("conflict: %s is left alone: %s", show_path(path), detail);
    else if (action == ACTION_FAILED)
        message("%s: %s", show_path(path), detail);
    else if (plan_change_count(pass->plan) <= pass->list_length)
        list_change(pass->plan, action, path, detail);
}

static void show_progress(void *context, size_t done, size_t total)
{
    const struct pass *pass = context;
    progress_show(pass->plan->activity, done, total);
}

static int perform(struct plan *plan, bool dry_run, size_t list_length)
{
    struct pass pass = {plan, list_length};
    struct restore_options options = {
        .dry_run = dry_run,
        .keep_times = plan->keep_times,
        .force = plan->force,
        .report = report,
        .progress = show_progress,
        .context = &pass,
    };
    memset(plan->counts, 0, sizeof plan->counts);
    enum restore_outcome outcome = plan->perform(plan->context, &options);
    progress_clear();
    plan->was_carried_out = !dry_run;
    if (list_length && plan_change_count(plan) > list_length)
        printf("... and %zu more (--verbose lists them)\n", plan_change_count(plan) - list_length);
    if (outcome == RESTORE_PARTIAL)
        return STATUS_PARTIAL;
    return outcome == RESTORE_DONE ? STATUS_DONE : STATUS_FAILED;
}

static void print_totals(const struct plan *plan)
{
    fputs(plan->was_carried_out ? "Done" : "To be done", stdout);
    const char *separator = ": ";
    for (int action = 0; action <= ACTION_MOVE; action++) {
        if (plan->counts[action]) {
            printf("%s%zu %s", separator, plan->counts[action], CHANGES[action].done);
            separator = ", ";
        }
    }
    size_t missed =
        plan->counts[ACTION_LOST] + plan->counts[ACTION_CONFLICT] + plan->counts[ACTION_FAILED];
    if (missed)
        printf("; %zu left alone", missed);
    if (plan->destination)
        printf(", at %s", show_path(plan->destination));
    puts(plan->destination ? "" : ".");
}

int plan_carry_out(struct plan *plan, const struct arguments *arguments)
{
    bool dry_run = option_given(arguments, "dry-run");
    size_t list_length = plan->lists_nothing ? 0 : SHORT_LIST_LENGTH;
    if (dry_run || option_given(arguments, "verbose"))
        list_length = SIZE_MAX;
    if (plan->question && confirmation_is_needed(arguments)) {
        int status = perform(plan, true, list_length);
        if (plan_change_count(plan)) {
            print_totals(plan);
            if (!confirm("%s", plan->question))
                return STATUS_FAILED;
        } else if (status) {
            plan->was_carried_out = true;
            return status;
        }
        list_length = 0;
    }
    int status = perform(plan, dry_run, list_length);
    if (plan_change_count(plan))
        print_totals(plan);
    else if (!status)
        puts(plan->counts[ACTION_EXCLUDED] ? "Nothing else needs to change."
                                           : "Nothing needs to change.");
    return status;
}
