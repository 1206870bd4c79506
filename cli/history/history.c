/* Opens and closes a history, and keeps what it owns. */
#include <stdlib.h>

#include "cli/history/model.h"
#include "cli/logfile/readers.h"
#include "journal_format.h"

struct log_start {
    uint64_t id_bits;
    uint64_t offset;
    UT_hash_handle hh;
};

struct dir_history *dir_make(struct history *history, struct homes homes, const char *live_path)
{
    struct dir_history *dir = arena_zeroed(&history->arena, sizeof *dir);
    dir->homes = homes;
    dir->live_path = live_path ? arena_string(&history->arena, live_path) : NULL;
    if (homes.error)
        missing_note_failure(history, &dir->missing, homes.failed_path, homes.error);
    dir->next_made = history->dirs;
    return history->dirs = dir;
}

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
    HASH_CLEAR(hh, history->starts);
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

void history_skip_before(struct history *history, uint64_t mark)
{
    uint64_t id_bits = mark >> LOG_MARK_SIZE_BITS;
    uint64_t offset = mark - (id_bits << LOG_MARK_SIZE_BITS);
    struct log_start *start;
    HASH_FIND(hh, history->starts, &id_bits, sizeof id_bits, start);
    if (!start) {
        start = arena_zeroed(&history->arena, sizeof *start);
        *start = (struct log_start){.id_bits = id_bits, .offset = offset};
        HASH_ADD(hh, history->starts, id_bits, sizeof id_bits, start);
    }
    if (offset < start->offset)
        start->offset = offset;
}

uint64_t history_log_start(const struct history *history, const struct log_file *log)
{
    uint64_t id_bits = log_file_id(log) >> LOG_MARK_SIZE_BITS;
    struct log_start *start;
    HASH_FIND(hh, history->starts, &id_bits, sizeof id_bits, start);
    /* A log that gc has written may have been swapped in half-way through the run, or since. */
    return start && log_file_is_as_appended(log) ? start->offset : 0;
}
