#include "cli/gc/spent_runs.h"

#include <assert.h>

#include "cli/base/path.h"
#include "cli/logfile/journal.h"
#include "cli/logfile/journal_files.h"
#include "journal_format.h"

struct search {
    const struct spent_query *query;
    struct name_cut *cuts; /* of the home in hand */
    struct numbers old;
    struct numbers kept; /* old, but some rule has kept a record of theirs */
    struct numbers spent;
};

static void note_if_old(void *context, uint64_t id, int64_t last)
{
    struct search *search = context;
    if (last <= search->query->ended_by && (int64_t)id <= search->query->ended_by)
        numbers_add(&search->old, id);
}

static void note_kept_run(void *context, const struct stored_record *stored, uint64_t space)
{
    (void)space;
    struct search *search = context;
    const struct record *record = &stored->record;
    bool is_old_change = record->kind != RECORD_SEAL && numbers_have(&search->old, record->run);
    if (is_old_change && !cuts_taking(search->cuts, stored))
        numbers_add(&search->kept, record->run);
}

/* False if a log of this user's could not be read. */
static bool find_kept_runs(struct search *search)
{
    const struct spent_query *query = search->query;
    for (size_t i = 0; i < query->scope->count; i++) {
        const struct home *home = &query->scope->homes[i];
        const struct home_plan *planned = query->plan ? query->plan->homes[i] : NULL;
        assert(!planned || planned->home.path == home->path);
        if (planned && planned->goes_with)
            continue;
        search->cuts = planned && planned->progress != HOME_HELD ? planned->cuts : NULL;
        struct home_files files = home_list(home);
        int error = home_scan(home, &files, note_kept_run, search);
        home_files_release(&files);
        if (error && failure_of(error) != FAILURE_FOREIGN)
            return false;
    }
    return true;
}

static bool wrote_only_within(const struct journal *journal, const char *directory)
{
    for (size_t i = 0; i < journal->entry_count; i++) {
        bool names_log = journal->entries[i].kind == JOURNAL_LOG;
        if (names_log && !path_is_within(journal->entries[i].text, directory))
            return false;
    }
    return true;
}

static bool is_spent(uint64_t id, const char *within)
{
    struct journal journal;
    /* One that makes no sense can't show where its run wrote. */
    if (!journal_load_by_id(&journal, id))
        return !within;
    bool is_over = !journal.error && !journal_is_running(&journal);
    bool is_covered = !within || wrote_only_within(&journal, within);
    journal_release(&journal);
    return is_over && is_covered;
}

static void note_if_spent(void *context, uint64_t id)
{
    struct search *search = context;
    if (!numbers_have(&search->kept, id) && is_spent(id, search->query->within))
        numbers_add(&search->spent, id);
}

struct numbers spent_runs_find(const struct spent_query *query)
{
    struct search search = {.query = query};
    journals_each(note_if_old, &search);
    if (numbers_count(&search.old) && find_kept_runs(&search))
        numbers_each(&search.old, note_if_spent, &search);
    numbers_release(&search.old);
    numbers_release(&search.kept);
    return search.spent;
}
