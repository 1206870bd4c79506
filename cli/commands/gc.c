#include <stdio.h>
#include <stdlib.h>

#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/collecting.h"
#include "cli/commands/common/target.h"
#include "cli/gc/budgets.h"
#include "cli/gc/checksum.h"
#include "cli/gc/collect.h"
#include "cli/gc/notices.h"
#include "cli/gc/pacing.h"
#include "cli/logfile/collector.h"
#include "cli/logfile/known_directories.h"
#include "cli/restore/cache.h"

/* A `gc` of the user's may hold the lock while it waits for an answer. */
#define URGENT_PATIENCE (10 * NANOS_PER_SECOND)

enum {
    MOST_SHOWN = 20 /* paths, before `--free` takes them */
};

struct gc {
    struct gc_request request;
    struct scope scope;
    struct retention_config config;
    struct problems problems;
    bool is_dry_run;
    bool asks;
    bool was_declined;
    uint64_t previewed; /* by a dry run of --free */
    int status;
};

static int read_flags(const struct arguments *arguments, struct retention_config *config)
{
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++) {
        const char *text = option_value(arguments, rule_name(kind));
        if (!text)
            continue;
        struct retention_rule rule;
        const char *expected = rule_parse(kind, text, &rule);
        if (expected)
            return usage_error(arguments->command, "bad value '%s' for --%s: use %s", text,
                               rule_name(kind), expected);
        retention_set_flag(config, kind, rule);
    }
    return STATUS_DONE;
}

static void print_loss(const char *verb, const struct path_space *loss)
{
    printf("%s  %9s  up to %s  %s\n", verb, show_size(loss->space), show_time(loss->until),
           show_path(loss->path));
}

static void post_notices(const struct gc *gc, const struct gc_result *result)
{
    bool is_watched = !gc->request.is_automatic && output_is_terminal();
    if (result->has_cut_recent && !is_watched)
        notice_post(NOTICE_RECENT_CUT);
    bool has_seen_all = gc->request.takes_journals && !gc->request.within;
    if (result->is_over_by_snapshot && !is_watched)
        notice_post(NOTICE_SNAPSHOT);
    else if (!result->is_over_by_snapshot && has_seen_all)
        notice_withdraw(NOTICE_SNAPSHOT);
}

/* Collects the scope, or in a dry run prints the plan. */
static struct gc_result collect(struct gc *gc)
{
    scope_sort(&gc->scope);
    struct gc_result result = gc->is_dry_run ? gc_preview(&gc->request) : gc_collect(&gc->request);
    gc->status = status_worst(gc->status, problems_print(&gc->problems));
    if (!gc->is_dry_run)
        post_notices(gc, &result);
    for (const struct path_space *loss = result.losses.paths; gc->is_dry_run && loss;
         loss = loss->hh.next)
        print_loss("would collect", loss);
    tally_release(&result.losses);
    return result;
}

static int run_automatically(const struct arguments *arguments, struct gc *gc, const char *path)
{
    uint64_t run = 0;
    const char *run_text = option_value(arguments, "run");
    if (run_text && !count_parse(run_text, &run))
        return usage_error(arguments->command, "'%s' is not the number of a run", run_text);
    bool is_urgent = option_given(arguments, "urgent");
    if (is_urgent && path && !pacing_needs_collection(path, &gc->config))
        return STATUS_DONE;
    gc->request.is_urgent = is_urgent;
    if (!is_urgent)
        collector_enter_background();
    if (!gc->is_dry_run &&
        !(is_urgent ? collector_lock(URGENT_PATIENCE) : collector_lock_in_background()))
        return STATUS_DONE;
    struct journal journal;
    if (run && (journal_load_by_id(&journal, run) || journal_load(&journal, run))) {
        gc->request.spared_run = journal.run.id;
        scope_add_run(&gc->scope, &journal);
        if (!gc->is_dry_run)
            checksum_run(&journal, UINT64_MAX);
        journal_release(&journal);
    }
    if (path)
        scope_add_directory(&gc->scope, path);

    /* What has just grown comes first; the rest only as often as costs next to nothing. */
    gc->request.is_partial = true;
    collect(gc);
    bool is_targeted = (run_text || path) && !is_urgent;
    if (is_targeted && !sweep_is_due() && !budgets_are_pressing(&gc->scope, &gc->config))
        return gc->status;
    gc->request.is_partial = false;
    gc->request.takes_journals = true;
    gc->request.started = sys_now();
    scope_add_known(&gc->scope);
    if (!gc->is_dry_run)
        cache_trim();
    collect(gc);
    return gc->status;
}

static bool is_confirmed(struct gc *gc)
{
    struct gc_result preview = gc_preview(&gc->request);
    problems_print(&gc->problems);
    struct tally *losses = &preview.losses;
    tally_release(losses);
    return !losses->count || confirm("Delete up to %s of old history of %s for good?",
                                     show_size(losses->space), show_count(losses->count, "path"));
}

#define SNAPSHOT_LINE                                                                              \
    "What named snapshots need was kept; 'wayback snapshot --delete NAME' releases it."

static void print_summary(const struct gc *gc, const struct gc_result *result, uint64_t before)
{
    const char *paths = show_count(result->losses.count, "path");
    const char *runs = show_count(result->run_count, "run");
    bool takes_any = result->losses.count || result->run_count;
    if (!gc->is_dry_run) {
        printf("History took %s, and takes %s now.\n", show_size(before),
               show_size(scope_space(&gc->scope)));
        if (takes_any)
            printf("Collected the oldest history of %s and %s.\n", paths, runs);
    } else if (takes_any) {
        printf("Would collect up to %s of %s, from %s and %s. Nothing was changed.\n",
               show_size(result->losses.space), show_size(before), paths, runs);
    } else {
        printf("Nothing would be collected. History takes %s before compaction.\n",
               show_size(before));
    }
    if (result->snapshot_held_back)
        puts(SNAPSHOT_LINE);
    if (result->run_held_back)
        puts("The newest run was kept; only --free, or a rule that you set yourself, takes it.");
}

static void add_all_history(struct scope *scope)
{
    scope_add_known(scope);
    char *here = path_resolve(".", true);
    if (here)
        scope_add_tree(scope, here);
    free(here);
}

static bool show_and_approve(void *context, const struct tally *losses)
{
    struct gc *gc = context;
    const struct path_space *loss = losses->paths;
    progress_clear();
    for (size_t i = 0; loss && (gc->is_dry_run || i < MOST_SHOWN); i++, loss = loss->hh.next)
        print_loss(gc->is_dry_run ? "would collect" : "to collect", loss);
    if (loss)
        printf("and %s, which --dry-run lists\n",
               show_count(losses->count - MOST_SHOWN, "smaller path"));
    fflush(stdout);
    gc->previewed = losses->space;
    gc->was_declined =
        gc->asks && !confirm("Delete %s of history of %s for good?", show_size(losses->space),
                             show_count(losses->count, "path"));
    return !gc->is_dry_run && !gc->was_declined;
}

static int free_on_demand(struct gc *gc, uint64_t space, bool has_path)
{
    /* Space on another disk is of no use to someone whose disk is full. */
    if (!has_path)
        scope_prefer_disk_of(&gc->scope, ".");
    gc->request.is_partial = true;
    struct gc_result result =
        gc_free(&gc->request, &(struct gc_demand){space, show_and_approve, gc});
    tally_release(&result.losses);
    int status = problems_print(&gc->problems);
    if (gc->is_dry_run) {
        printf("Would free about %s. Nothing was changed.\n", show_size(gc->previewed));
        return status;
    }
    if (result.losses.count) {
        cache_purge();
        printf("Freed %s. History takes %s now.\n", show_size(result.freed),
               show_size(scope_space(&gc->scope)));
    }
    if (gc->was_declined)
        return STATUS_FAILED;
    if (result.snapshot_held_back)
        puts(SNAPSHOT_LINE);
    if (result.has_freed_enough)
        return status;
    return fail(STATUS_FAILED, "only %s of %s could be freed", show_size(result.freed),
                show_size(space));
}

/* Leaves `space` 0 without --free. Returns an exit status. */
static int read_demand(const struct arguments *arguments, uint64_t *space)
{
    const char *text = option_value(arguments, "free");
    if (!text)
        return STATUS_DONE;
    struct retention_rule size;
    if (rule_parse(RULE_MIN_FREE, text, &size) || !size.is_on || size.value < 1)
        return usage_error(arguments->command, "bad value '%s' for --free: use a size such as 500M",
                           text);
    if (option_given(arguments, "auto"))
        return usage_error(arguments->command, "--free does not go with --auto");
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        if (kind != RULE_MIN_VERSIONS && option_given(arguments, rule_name(kind)))
            return usage_error(arguments->command, "--free does not go with --%s", rule_name(kind));
    *space = (uint64_t)size.value;
    return STATUS_DONE;
}

static int run_by_hand(struct gc *gc, const char *path, uint64_t to_free)
{
    if (!gc->is_dry_run)
        collector_await();
    gc->request.started = sys_now();
    if (path)
        scope_add_path(&gc->scope, path);
    else
        add_all_history(&gc->scope);
    scope_sort(&gc->scope);
    if (path && !path_mode(path) && !scope_has_history(&gc->scope))
        return report_no_history(path);
    if (to_free)
        return free_on_demand(gc, to_free, path != NULL);
    if (gc->asks && !is_confirmed(gc))
        return STATUS_FAILED;
    uint64_t before = scope_space(&gc->scope);
    if (!gc->is_dry_run)
        cache_purge();
    gc->request.takes_journals = true;
    gc->request.within = path;
    struct gc_result result = collect(gc);
    print_summary(gc, &result, before);
    return gc->status;
}

static int run_gc(const struct arguments *arguments)
{
    struct gc gc = {.is_dry_run = option_given(arguments, "dry-run"),
                    .asks = confirmation_is_needed(arguments)};
    gc.config.problems = &gc.problems;
    gc.request = (struct gc_request){.scope = &gc.scope,
                                     .config = &gc.config,
                                     .problems = &gc.problems,
                                     .is_automatic = option_given(arguments, "auto")};
    int status = read_flags(arguments, &gc.config);
    uint64_t to_free = 0;
    if (!status)
        status = read_demand(arguments, &to_free);
    if (status)
        return status;
    if (option_given(arguments, "run") && !gc.request.is_automatic)
        return usage_error(arguments->command, "--run goes with --auto");
    if (option_given(arguments, "urgent") && !gc.request.is_automatic)
        return usage_error(arguments->command, "--urgent goes with --auto");
    char *path = arguments->count ? operand_resolve(arguments->operands[0], true) : NULL;
    if (arguments->count && !path)
        return STATUS_FAILED;
    if (gc.request.is_automatic)
        status = run_automatically(arguments, &gc, path);
    else
        status = run_by_hand(&gc, path, to_free);
    status = report_config_faults(&gc.config, status);
    retention_config_release(&gc.config);
    scope_release(&gc.scope);
    free(path);
    return status;
}

const struct command gc_command = {
    .name = "gc",
    .operands = "[PATH]",
    .summary = "compact history, and let the oldest go",
    .description =
        "Packs the history of PATH, or without one all of yours, and applies the rules of "
        "retention. The oldest goes first, and what is kept stays exact. What a named snapshot "
        "needs is always kept. This also happens by itself, in the background.\n"
        "Over max-total or min-free, what can be built again goes first, and then the in-between "
        "states of long runs. --free makes room at once instead: it shows the largest histories, "
        "the newest run's too, and deletes them. Without a PATH it keeps to this disk.\n"
        "Rules come from these options, then from wayback.conf in a store, then from "
        "~/.config/wayback/config, which hold lines such as 'max-age = 90d'. Any rule can be "
        "'off'.",
    .options =
        (const struct command_option[]){
            {"max-age", 0, "AGE", "collect what is older, such as 12h or 90d (default 30d)"},
            {"max-log-size", 0, "SIZE", "the most history for one file, such as 500M"},
            {"max-versions", 0, "N", "keep at most N earlier versions of a file"},
            {"min-versions", 0, "N", "keep N earlier versions of a file, whatever else applies"},
            {"max-ratio", 0, "N", "keep at most N times a file's size as its history"},
            {"max-total", 0, "SIZE", "the most history in all (default 10G)"},
            {"min-free", 0, "SIZE", "leave this much of a disk free (default 1G)"},
            {"free", 0, "SIZE", "free this much now, from the largest histories"},
            {"auto", 0, NULL, "work as in the background: quietly, and sparing the newest run"},
            {"run", 0, "ID", "with --auto: start where this run wrote, and spare it too"},
            {"urgent", 0, NULL, "with --auto: a program waits for room, so give way to no one"},
            OPTION_DRY_RUN,
            OPTION_YES,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback gc", "compact everything, and apply the rules in force"},
            {"wayback gc --dry-run --max-age 7d", "see what keeping one week would take"},
            {"wayback gc --free 2G", "make room on a full disk"},
            {"wayback gc --max-versions 5 big.db", "keep five earlier versions of one file"},
            {0},
        },
    .max_operands = 1,
    .run = run_gc,
};
