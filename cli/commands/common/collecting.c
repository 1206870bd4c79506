#include "cli/commands/common/collecting.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/gc/forget.h"
#include "cli/gc/notices.h"
#include "cli/history/history.h"
#include "cli/logfile/collector.h"
#include "cli/restore/cache.h"
#include "format.h"

#define SILENT_WAIT (2 * NANOS_PER_SECOND)

void collector_await(void)
{
    if (collector_lock(SILENT_WAIT))
        return;
    message("waiting for another 'wayback gc' to finish");
    collector_lock(INT64_MAX);
}

int problems_print(struct problems *problems)
{
    progress_clear();
    for (size_t i = 0; i < problems->count; i++) {
        if (problems->list[i].kind == PROBLEM_HINT)
            hint("%s", problems->list[i].text);
        else
            message("%s", problems->list[i].text);
    }
    int status = problems->failure_count ? STATUS_FAILED : STATUS_DONE;
    problems_release(problems);
    return status;
}

void notices_print(void)
{
    struct problems problems = {0};
    if (isatty(STDERR_FILENO))
        notices_take(&problems);
    problems_print(&problems);
}

int report_config_faults(const struct retention_config *config, int status)
{
    if (!config->has_faults)
        return status;
    return fail(STATUS_FAILED, "no history that this config file governs was deleted");
}

struct forgetting {
    const struct forget_options *options;
    struct forget_plan plan;
    struct strings named; /* the planned paths that are listed as the user's own choice */
};

static enum forget_verdict add_path(struct forgetting *forgetting, const char *path)
{
    const struct forget_options *options = forgetting->options;
    uint64_t space;
    enum forget_verdict verdict = forget_add_path(&forgetting->plan, path, &space);
    bool is_new = verdict == FORGET_PLANNED && strings_add(&forgetting->named, path);
    if (is_new && options->dry_run && !options->quiet) {
        progress_clear();
        printf("would forget %s (%s)\n", show_path(path), show_size(space));
    }
    bool is_in_order = verdict == FORGET_PLANNED || verdict == FORGET_NO_HISTORY;
    bool is_file = options->recursive ? S_ISREG(path_mode(path)) : is_in_order;
    if (options->widens && is_file && forget_add_by_products(&forgetting->plan, path))
        return FORGET_PLANNED;
    return verdict;
}

struct link_search {
    struct history *history;
    const char *target;
};

static bool take_last_target(void *context, const struct row *row)
{
    struct link_search *search = context;
    if (S_ISLNK(row->mode) && row->version)
        node_link_target(search->history, &row->node, &search->target);
    return !row->version;
}

/* Where a link leads, or one that is gone last led. NULL for any other path. The caller frees it.
 */
static char *link_end(struct problems *problems, const char *path)
{
    if (path_mode(path))
        return S_ISLNK(path_mode(path)) ? path_resolve(path, true) : NULL;
    struct link_search search = {.history = history_open()};
    history_walk(search.history, path, GRAIN_VERSIONS, take_last_target, &search);
    char *end = NULL;
    if (search.target) {
        char *parent = path_parent(path);
        char *joined = path_join(parent, search.target);
        end = path_resolve(search.target[0] == '/' ? search.target : joined, true);
        free(joined);
        free(parent);
    }
    forget_report(problems, path, history_fault(search.history));
    history_close(search.history);
    return end;
}

/* What was written through a link is in the history of the file that it leads to. */
static enum forget_verdict add_link_end(struct forgetting *forgetting, const char *path)
{
    char *end = link_end(forgetting->plan.problems, path);
    bool leads_to_file = end && !S_ISDIR(path_mode(end));
    if (end && !leads_to_file)
        problems_add(forgetting->plan.problems, PROBLEM_WARNING,
                     "%s is a link to a directory, whose history stays; -r with %s erases that",
                     path_shortened(path), show_path_word(end));
    enum forget_verdict verdict = leads_to_file ? add_path(forgetting, end) : FORGET_NO_HISTORY;
    free(end);
    return verdict;
}

/* Returns an exit status. */
static int plan_path(struct forgetting *forgetting, const char *path)
{
    enum forget_verdict verdict = add_path(forgetting, path);
    if (forgetting->options->widens && add_link_end(forgetting, path) == FORGET_PLANNED)
        verdict = FORGET_PLANNED;
    int status = problems_print(forgetting->plan.problems);
    if (verdict == FORGET_IS_DIRECTORY || verdict == FORGET_WAS_DIRECTORY) {
        message("%s %s a directory", path_shortened(path),
                verdict == FORGET_IS_DIRECTORY ? "is" : "was");
        hint("-r forgets it and all that is or was in it");
        return STATUS_FAILED;
    }
    if (verdict == FORGET_NO_HISTORY && !status && !forgetting->options->quiet)
        return fail(STATUS_FAILED, "%s has no history", path_shortened(path));
    return status;
}

static void print_named(void *context, const char *path)
{
    (void)context;
    printf("forgot %s\n", show_path(path));
}

static void print_other(void *context, const char *path)
{
    const struct forgetting *forgetting = context;
    if (!strings_have(&forgetting->named, path))
        printf("%s its text in the history of %s\n",
               forgetting->options->dry_run ? "would also forget" : "also forgot", show_path(path));
}

static void print_copy(void *context, const char *path)
{
    const struct forgetting *forgetting = context;
    if (!strings_have(&forgetting->named, path))
        printf("%s %s, which may hold a copy\n",
               forgetting->options->dry_run ? "would leave" : "left", show_path(path));
}

static void print_outcome(struct forgetting *forgetting)
{
    const struct forget_plan *plan = &forgetting->plan;
    if (!forgetting->options->dry_run)
        strings_each(&forgetting->named, print_named, NULL);
    strings_each(&plan->other_paths, print_other, forgetting);
    strings_each(&plan->copies, print_copy, forgetting);
    if (plan->renamed_count && !plan->is_recursive)
        message("%s had been renamed away: forget the new name too, to erase what came after",
                show_count(plan->renamed_count, "file"));
}

static int carry_out(struct forgetting *forgetting)
{
    struct forget_plan *plan = &forgetting->plan;
    if (forget_survey(plan) && !forgetting->options->dry_run) {
        forget_apply(plan);
        forget_report(plan->problems, "the cache", cache_purge());
    }
    int status = problems_print(plan->problems);
    if (!status && !forgetting->options->quiet)
        print_outcome(forgetting);
    return status;
}

int forget_paths(char *const *paths, size_t count, const struct forget_options *options)
{
    struct problems problems = {0};
    struct forgetting forgetting = {
        .options = options, .plan = {.is_recursive = options->recursive, .problems = &problems}};
    if (!options->dry_run)
        collector_await();
    int status = STATUS_DONE;
    for (size_t i = 0; i < count; i++)
        status = status_worst(status, plan_path(&forgetting, paths[i]));
    if (forgetting.plan.targets.count)
        status = status_worst(status, carry_out(&forgetting));
    strings_release(&forgetting.named);
    forget_release(&forgetting.plan);
    return status;
}
