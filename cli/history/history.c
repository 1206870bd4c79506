/* Opens and closes a history, and keeps what it owns. */
#include "cli/history/history.h"

#include <stdlib.h>

#include "cli/base/memory.h"
#include "cli/history/hard_links.h"
#include "cli/history/kept.h"
#include "cli/history/load.h"
#include "cli/history/log_marks.h"
#include "cli/history/mappings.h"
#include "cli/history/model.h"
#include "cli/history/traces.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/log_file.h"
#include "cli/logfile/readers.h"

struct history *history_open(void)
{
    struct history *history = memory_zeroed(sizeof *history);
    readers_enter();
    history->opened_at = sys_now();
    history->root = dir_make(history, homes_find("/"), "/");
    history->last_program = "";
    return history;
}

void history_close(struct history *history)
{
    if (!history)
        return;
    history_revoke_access(history);
    for (struct dir_history *dir = history->dirs; dir; dir = dir->next_made) {
        homes_release(&dir->homes);
        HASH_CLEAR(hh, dir->names);
        free(dir->catalogs);
        free(dir->timeline);
    }
    for (size_t i = 0; i < history->log_count; i++)
        log_file_close(history->logs[i]);
    links_release(history);
    numbers_release(&history->copy_ups);
    mappings_release(history);
    traces_release(history);
    kept_release(history);
    history_release_marks(history);
    free(history->logs);
    free(history->trees);
    arena_release(&history->arena);
    free(history);
    readers_leave();
}

void history_load_tree(struct history *history, const char *path)
{
    ARRAY_PUSH(history->trees, history->tree_count, arena_string(&history->arena, path));
}
