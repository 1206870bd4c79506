#include <stdio.h>
#include <stdlib.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/collecting.h"
#include "cli/commands/common/target.h"
#include "cli/gc/budgets.h"
#include "cli/gc/checksum.h"
#include "cli/gc/collect.h"
#include "cli/logfile/collector.h"
#include "cli/logfile/known_directories.h"
#include "cli/restore/cache.h"

struct gc {
    struct gc_request request;
    struct scope scope;
    struct retention_config config;
    struct problems problems;
    bool is_dry_run;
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

/* Collects the scope, or in a dry run prints the plan. */
static struct gc_result collect(struct gc *gc)
{
    scope_sort(&gc->scope);
    struct gc_result result = gc->is_dry_run ? gc_preview(&gc->request) : gc_collect(&gc->request);
    gc->status = status_worst(gc->status, problems_print(&gc->problems));
    if (gc->is_dry_run)
        for (const struct path_loss *loss = result.losses.paths; loss; loss = loss->hh.next)
            printf("would collect  %9s  up to %s  %s\n", show_size(loss->space),
                   show_time(loss->until), show_path(loss->path));
    losses_release(&result.losses);
    return result;
}

static bool is_short_of_space(struct gc *gc)
{
    for (size_t i = 0; i < gc->scope.count; i++) {
        const char *home = gc->scope.homes[i].path;
        if (free_space_shortfall(home, &retention_for(&gc->config, home)->of[RULE_MIN_FREE]))
            return true;
    }
    return false;
}

static int run_automatically(const struct arguments *arguments, struct gc *gc, const char *path)
{
    uint64_t run = 0;
    const char *run_text = option_value(arguments, "run");
    if (run_text && !count_parse(run_text, &run))
        return usage_error(arguments->command, "'%s' is not the number of a run", run_text);
    collector_enter_background();
    if (!gc->is_dry_run && !collector_lock_in_background())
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
    bool is_targeted = run_text || path;
    if (is_targeted && !sweep_is_due() && !is_short_of_space(gc))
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
    struct losses *losses = &preview.losses;
    losses_release(losses);
    return !losses->count || confirm("Delete up to %s of old history of %s for good?",
                                     show_size(losses->space), show_count(losses->count, "path"));
}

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
        puts("What named snapshots need was kept; 'wayback snapshot --delete NAME' releases it.");
    if (result->run_held_back)
        puts("The newest run was kept; only a rule that you set yourself takes it.");
}

static void add_all_history(struct scope *scope)
{
    scope_add_known(scope);
    char *here = path_resolve(".", true);
    if (here)
        scope_add_tree(scope, here);
    free(here);
}

static int run_by_hand(const struct arguments *arguments, struct gc *gc, const char *path)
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
    if (confirmation_is_needed(arguments) && !is_confirmed(gc))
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
    struct gc gc = {.is_dry_run = option_given(arguments, "dry-run")};
    gc.config.problems = &gc.problems;
    gc.request = (struct gc_request){.scope = &gc.scope,
                                     .config = &gc.config,
                                     .problems = &gc.problems,
                                     .is_automatic = option_given(arguments, "auto")};
    int status = read_flags(arguments, &gc.config);
    if (status)
        return status;
    if (option_given(arguments, "run") && !gc.request.is_automatic)
        return usage_error(arguments->command, "--run goes with --auto");
    char *path = arguments->count ? operand_resolve(arguments->operands[0], true) : NULL;
    if (arguments->count && !path)
        return STATUS_FAILED;
    if (gc.request.is_automatic)
        status = run_automatically(arguments, &gc, path);
    else
        status = run_by_hand(arguments, &gc, path);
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
            {"auto", 0, NULL, "work as in the background: quietly, and sparing the newest run"},
            {"run", 0, "ID", "with --auto: start where this run wrote, and spare it too"},
            OPTION_DRY_RUN,
            OPTION_YES,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback gc", "compact everything, and apply the rules in force"},
            {"wayback gc --dry-run --max-age 7d", "see what keeping one week would take"},
            {"wayback gc --max-versions 5 big.db", "keep five earlier versions of one file"},
            {0},
        },
    .max_operands = 1,
    .run = run_gc,
};
