#include "cli/commands/common/redo_choice.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/commands/common/run_choice.h"
#include "cli/commands/common/run_summary.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"

/* The entry that names its run, if this is an undo that has not been taken back. */
static const struct journal_entry *standing_undo(const struct journal *journal)
{
    const struct journal_entry *undoes = journal_last(journal, JOURNAL_UNDOES);
    bool is_undo = undoes && strcmp(undoes->text, REVERSAL_UNDO) == 0;
    return is_undo && !run_is_undone(journal) ? undoes : NULL;
}

/* Putting back all that a run left ends every undo of it, and marks none of them. */
static bool was_replayed_after(const struct journal *run, const struct journal_entry *undoes)
{
    for (size_t i = 0; i < run->entry_count; i++) {
        const struct journal_entry *entry = &run->entries[i];
        bool is_replay = entry->kind == JOURNAL_REDONE && !entry->text[0];
        if (is_replay && entry->time >= undoes->time &&
            range_is_within(undoes->range, entry->range))
            return true;
    }
    return false;
}

static bool stands_against(const struct journal *journal, const struct journal *run)
{
    const struct journal_entry *undoes = standing_undo(journal);
    return undoes && entry_reverses(undoes, run) && !was_replayed_after(run, undoes);
}

/* An undo of one step is no part of a later undo of the rest. */
static bool is_of_same_steps(const struct journal *undo, const struct journal *run)
{
    return range_is_within(run->range, standing_undo(undo)->range);
}

/* With --since, an undo is of later runs too. */
static bool is_of_nothing_else(const struct journal *undo, const struct journal *run)
{
    for (size_t i = 0; i < undo->entry_count; i++)
        if (undo->entries[i].kind == JOURNAL_UNDOES && !entry_reverses(&undo->entries[i], run))
            return false;
    return true;
}

static bool may_have_changes(struct journal *journal)
{
    run_follow_moves(journal);
    struct run_summary summary = run_summarize(journal);
    return run_has_recorded_effect(journal, &summary);
}

static int find_standing(struct journals *undos, const struct journal *run,
                         bool (*is_wanted)(const struct journal *undo, const struct journal *run))
{
    uint64_t number;
    int error = journal_count(&number);
    for (struct journal journal; !error && number > run->number; number--) {
        if (!journal_load(&journal, number))
            continue;
        error = journal.error;
        if (stands_against(&journal, run) && is_wanted(&journal, run)) {
            run_follow_moves(&journal);
            ARRAY_PUSH(undos->list, undos->count, journal);
        } else {
            journal_release(&journal);
        }
    }
    return error;
}

int undos_find(struct journals *undos, const struct journal *run)
{
    return find_standing(undos, run, is_of_nothing_else);
}

/* -ENOENT unless `journal` is an undo that stands, and did something. It is released or kept. */
static int try_undo(struct journals *undos, struct journal *run, struct journal *journal)
{
    const struct journal_entry *undoes = standing_undo(journal);
    if (!undoes || !journal_load_by_id(run, undoes->value)) {
        journal_release(journal);
        return -ENOENT;
    }
    int error = run->error ? run->error : -ENOENT;
    bool has_those_steps = undoes->range.first < run->step_count;
    run->range = undoes->range;
    bool stands = !run->error && has_those_steps && stands_against(journal, run);
    if (stands && run_is_undone(run) && may_have_changes(run)) {
        error = find_standing(undos, run, is_of_same_steps);
    } else if (stands && may_have_changes(journal)) {
        ARRAY_PUSH(undos->list, undos->count, *journal);
        return 0;
    }
    journal_release(journal);
    if (error)
        journal_release(run);
    return error;
}

int undos_choose(struct journals *undos, struct journal *run)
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
