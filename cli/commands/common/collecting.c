#include "cli/commands/common/collecting.h"

#include <stdio.h>
#include <stdlib.h>

#include "cli/base/message.h"
#include "cli/base/show.h"
#include "cli/gc/forget.h"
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

int report_config_faults(const struct retention_config *config, int status)
{
    if (!config->has_faults)
        return status;
    return fail(STATUS_FAILED, "no history that this config file governs was deleted");
}

/* Returns an exit status, and sets whether the path is now in the plan. */
static int plan_path(struct forget_plan *plan, const char *path,
                     const struct forget_options *options, bool *is_planned)
{
    uint64_t space;
    enum forget_verdict verdict = forget_add_path(plan, path, &space);
    *is_planned = verdict == FORGET_PLANNED;
    if (verdict == FORGET_IS_DIRECTORY || verdict == FORGET_WAS_DIRECTORY) {
        message("%s %s a directory", path_shortened(path),
                verdict == FORGET_IS_DIRECTORY ? "is" : "was");
        hint("-r forgets it and all that is or was in it");
        return STATUS_FAILED;
    }
    if (verdict == FORGET_NO_HISTORY && !options->quiet)
        return fail(STATUS_FAILED, "%s has no history", path_shortened(path));
    if (*is_planned && options->dry_run && !options->quiet)
        printf("would forget %s (%s)\n", show_path(path), show_size(space));
    return problems_print(plan->problems);
}

int forget_paths(char *const *paths, size_t count, const struct forget_options *options)
{
    struct problems problems = {0};
    struct forget_plan plan = {.is_recursive = options->recursive, .problems = &problems};
    if (!options->dry_run)
        collector_await();
    bool *is_planned = memory_zeroed(count * sizeof *is_planned);
    int status = STATUS_DONE;
    for (size_t i = 0; i < count; i++)
        status = status_worst(status, plan_path(&plan, paths[i], options, &is_planned[i]));

    if (!options->dry_run && plan.targets.count) {
        size_t renamed_count = forget_apply(&plan);
        forget_report(&problems, "the cache", cache_purge());
        int erase_status = problems_print(&problems);
        status = status_worst(status, erase_status);
        for (size_t i = 0; i < count && !erase_status && !options->quiet; i++)
            if (is_planned[i])
                printf("forgot %s\n", show_path(paths[i]));
        if (renamed_count && !options->quiet && !options->recursive)
            message("%s had been renamed away: forget the new name too, to erase what came after",
                    show_count(renamed_count, "file"));
    }
    free(is_planned);
    forget_release(&plan);
    return status;
}
