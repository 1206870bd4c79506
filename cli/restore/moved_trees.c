#include "cli/restore/moved_trees.h"

#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>

#include "sys.h"

static bool may_have_changed_since(const char *directory, int64_t time)
{
    struct file_info info;
    return sys_stat(AT_FDCWD, directory, AT_SYMLINK_NOFOLLOW, &info) == 0 &&
           stamp_may_follow(&info.state, info.state.mtime, time);
}

/* Returns the doubt, or NULL if every removal since then is on record. */
static const char *why_names_may_be_gone(struct history *history, const char *directory,
                                         int64_t time)
{
    struct node then = history_at(history, directory, time);
    if (then.presence != NODE_PRESENT || !then.dir)
        return NULL;
    struct listing listing = node_list(history, &then);
    free(listing.children);
    return listing.rule == EVIDENCE_DIR_MTIME ? listing.incomplete : NULL;
}

void moved_tree_report_losses(struct job *job, const struct item *item, int64_t time)
{
    char *top = arena_string(&job->arena, item_first_path(item->source));
    FTS *walk =
        fts_open((char *[]){top, NULL}, FTS_PHYSICAL | FTS_NOCHDIR | FTS_NOSTAT | FTS_XDEV, NULL);
    for (FTSENT *entry; walk && (entry = fts_read(walk));) {
        if (entry->fts_info != FTS_D)
            continue;
        if (name_is_history(entry->fts_name)) {
            fts_set(walk, entry, FTS_SKIP);
            continue;
        }
        if (!may_have_changed_since(entry->fts_path, time))
            continue;
        const char *why = why_names_may_be_gone(job->history, entry->fts_path, time);
        if (!why)
            continue;
        const char *path =
            arena_format(&job->arena, "%s%s/", item->shown, entry->fts_path + strlen(top));
        item_refuse_as_lost(job_add_bare(job, path), why, EVIDENCE_DIR_MTIME);
    }
    if (walk)
        fts_close(walk);
}
