#include <stdio.h>
#include <stdlib.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/collecting.h"
#include "cli/commands/common/target.h"
#include "cli/logfile/collector.h"
#include "cli/logfile/journal_files.h"
#include "cli/logfile/known_directories.h"
#include "cli/restore/cache.h"

struct gc {
    struct collection collection;
    struct scope scope;
    const char *within; /* NULL if the scope is all known history */
    size_t journal_count;
};

static int read_flags(const struct arguments *arguments)
{
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++) {
        const char *text = option_value(arguments, rule_name(kind));
        struct rule rule;
        const char *expected = text ? rule_parse(kind, text, &rule) : NULL;
        if (expected)
            return usage_error(arguments->command, "bad value '%s' for --%s: use %s", text,
                               rule_name(kind), expected);
        if (text)
            rules_set_flag(kind, rule);
    }
    return STATUS_DONE;
}

static void sweep(struct gc *gc, int64_t started)
{
    struct collection *collection = &gc->collection;
    scope_sort(&gc->scope);
    if (!collection->is_dry_run && !collection->is_partial)
        cache_trim();
    collect(collection, &gc->scope);
    if (collection->is_partial)
        return;
    if (!collection->is_dry_run && !gc->within)
        known_save(&gc->scope, sys_now() - started);
    gc->journal_count = journals_collect(collection, &gc->scope, gc->within);
}

static bool is_short_of_space(const struct scope *scope)
{
    for (size_t i = 0; i < scope->count; i++) {
        const char *home = scope->places[i].home;
        if (free_space_shortfall(home, &rules_for(home)->of[RULE_MIN_FREE]))
            return true;
    }
    return false;
}

static int run_automatically(const struct arguments *arguments, struct gc *gc)
{
    uint64_t run = 0;
    const char *run_text = option_value(arguments, "run");
    if (run_text && !count_parse(run_text, &run))
        return usage_error(arguments->command, "'%s' is not the number of a run", run_text);
    collector_enter_background();
    if (!gc->collection.is_dry_run && !collector_lock_in_background())
        return STATUS_DONE;
    struct journal journal;
    if (run && (journal_load_by_id(&journal, run) || journal_load(&journal, run))) {
        gc->collection.spared_run = journal.run.id;
        scope_add_run(&gc->scope, &journal);
        journal_release(&journal);
    }
    if (gc->within)
        scope_add_directory(&gc->scope, gc->within);
    gc->within = NULL;

    /* What has just grown comes first; the rest only as often as costs next to nothing. */
    bool is_targeted = run_text || arguments->count;
    gc->collection.is_partial = true;
    sweep(gc, 0);
    if (is_targeted && !known_is_due() && !is_short_of_space(&gc->scope))
        return gc->collection.status;
    int64_t started = sys_now();
    gc->collection.is_partial = false;
    scope_add_known(&gc->scope);
    sweep(gc, started);
    return gc->collection.status;
}

static void print_loss(const char *path, int64_t time, uint64_t space)
{
    printf("would collect  %9s  up to %s  %s\n", show_size(space), show_time(time),
           show_path(path));
}

static bool is_confirmed(const struct gc *gc)
{
    struct collection trial = {.is_dry_run = true};
    collect(&trial, &gc->scope);
    size_t count = numbers_count(&trial.trimmed_paths);
    collection_release(&trial);
    return !count || confirm("Delete up to %s of old history of %s for good?",
                             show_size(trial.collected_space), show_count(count, "path"));
}

static void print_summary(const struct gc *gc, uint64_t before)
{
    const struct collection *collection = &gc->collection;
    size_t paths = numbers_count(&collection->trimmed_paths);
    if (collection->is_dry_run && !paths && !gc->journal_count)
        printf("Nothing would be collected. History takes %s before compaction.\n",
               show_size(before));
    else if (collection->is_dry_run)
        printf("Would collect up to %s of %s, from %s and %s. Nothing was changed.\n",
               show_size(collection->collected_space), show_size(before), show_count(paths, "path"),
               show_count(gc->journal_count, "run"));
    else
        printf("History took %s, and takes %s now.\n", show_size(before),
               show_size(scope_space(&gc->scope)));
    if (!collection->is_dry_run && (paths || gc->journal_count))
        printf("Collected the oldest history of %s and %s.\n", show_count(paths, "path"),
               show_count(gc->journal_count, "run"));
    if (collection->snapshot_held_back)
        puts("What named snapshots need was kept; 'wayback snapshot --delete NAME' releases it.");
    if (collection->run_held_back)
        puts("The newest run was kept; only a rule that you set yourself takes it.");
}

static int run_by_hand(const struct arguments *arguments, struct gc *gc)
{
    struct file_info info;
    if (!gc->collection.is_dry_run)
        collector_await();
    int64_t started = sys_now();
    char *here = gc->within ? NULL : path_resolve(".", true);
    if (gc->within)
        scope_add_path(&gc->scope, gc->within);
    else
        scope_add_known(&gc->scope);
    if (here)
        scope_add_tree(&gc->scope, here);
    free(here);
    scope_sort(&gc->scope);
    if (gc->within && path_stat(gc->within, &info) != 0 && !scope_has_history(&gc->scope))
        return report_no_history(gc->within);
    if (confirmation_is_needed(arguments) && !is_confirmed(gc))
        return STATUS_FAILED;
    uint64_t before = scope_space(&gc->scope);
    if (!gc->collection.is_dry_run)
        cache_purge();
    sweep(gc, started);
    print_summary(gc, before);
    return gc->collection.status;
}

static int run_gc(const struct arguments *arguments)
{
    struct gc gc = {.collection = {.is_automatic = option_given(arguments, "auto"),
                                   .is_dry_run = option_given(arguments, "dry-run"),
                                   .report = print_loss}};
    int status = read_flags(arguments);
    if (status)
        return status;
    if (option_given(arguments, "run") && !gc.collection.is_automatic)
        return usage_error(arguments->command, "--run goes with --auto");
    char *path = arguments->count ? operand_resolve(arguments->operands[0], true) : NULL;
    if (arguments->count && !path)
        return STATUS_FAILED;
    gc.within = path;
    status = gc.collection.is_automatic ? run_automatically(arguments, &gc)
                                        : run_by_hand(arguments, &gc);
    if (rules_have_faults())
        status = fail(STATUS_FAILED, "no history that this config file governs was deleted");
    collection_release(&gc.collection);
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
