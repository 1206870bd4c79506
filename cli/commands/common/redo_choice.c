#include "cli/commands/common/redo_choice.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/commands/common/run_choice.h"
#include "cli/commands/common/run_summary.h"
#include "cli/history/run_moves.h"

/* The entry that names its run, if this is an undo that has not been taken back. */
static const struct journal_entry *standing_undo(const struct journal *journal)
{
    const struct journal_entry *undoes = journal_last(journal, JOURNAL_UNDOES);
    bool is_undo = undoes && strcmp(undoes->text, REVERSAL_UNDO) == 0;
    return is_undo && !run_is_undone(journal) ? undoes : NULL;
}

/* Putting back all that a run left ends every undo of it, and marks none of them. */
static bool was_replayed_after(const struct journal *run, int64_t time)
{
    for (size_t i = 0; i < run->entry_count; i++) {
        const struct journal_entry *entry = &run->entries[i];
        if (entry->kind == JOURNAL_REDONE && !entry->text[0] && entry->time >= time)
            return true;
    }
    return false;
}

static bool stands_against(const struct journal *journal, const struct journal *run)
{
    const struct journal_entry *undoes = standing_undo(journal);
    return undoes && undoes->value == run->run.id && !was_replayed_after(run, undoes->time);
}

static bool may_have_changes(struct journal *journal)
{
    run_follow_moves(journal);
    struct run_summary summary = run_summarize(journal);
    return run_has_recorded_effect(journal, &summary);
}

int undos_find(struct undos *undos, const struct journal *run)
{
    uint64_t number;
    int error = journal_count(&number);
    for (struct journal journal; !error && number > run->number; number--) {
        if (!journal_load(&journal, number))
            continue;
        error = journal.error;
        if (stands_against(&journal, run)) {
            run_follow_moves(&journal);
            ARRAY_PUSH(undos->list, undos->count, journal);
        } else {
            journal_release(&journal);
        }
    }
    return error;
}

/* -ENOENT unless `journal` is an undo that stands, and did something. It is released or kept. */
static int try_undo(struct undos *undos, struct journal *run, struct journal *journal)
{
    const struct journal_entry *undoes = standing_undo(journal);
    if (!undoes || !journal_load_by_id(run, undoes->value)) {
        journal_release(journal);
        return -ENOENT;
    }
    int error = run->error ? run->error : -ENOENT;
    bool stands = !run->error && stands_against(journal, run);
    if (stands && run_is_undone(run) && may_have_changes(run)) {
        error = undos_find(undos, run);
    } else if (stands && may_have_changes(journal)) {
        ARRAY_PUSH(undos->list, undos->count, *journal);
        return 0;
    }
    journal_release(journal);
    if (error)
        journal_release(run);
    return error;
}

int undos_choose(struct undos *undos, struct journal *run)
{
    uint64_t count;
    struct journal journal;
    int error = journal_count(&count);
    while (!error && !(error = run_load_previous(&journal, &count))) {
        int verdict = try_undo(undos, run, &journal);
        if (verdict != -ENOENT)
            return verdict;
    }
    return error;
}

void undos_release(struct undos *undos)
{
    for (size_t i = 0; i < undos->count; i++)
        journal_release(&undos->list[i]);
    free(undos->list);
    *undos = (struct undos){0};
}
