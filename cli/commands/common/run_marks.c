#include "cli/commands/common/run_marks.h"

#include <stdlib.h>
#include <string.h>

#include "capture.h"
#include "cli/base/message.h"
#include "cli/commands/common/command.h"
#include "cli/commands/common/run_summary.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"
#include "cli/run/own_run.h"

static void count_change(void *changes, const struct restore_report *report)
{
    *(size_t *)changes += report->action >= ACTION_CREATE && report->action <= ACTION_MOVE;
}

static enum restore_outcome rehearse(const struct journal *journal, enum undo_direction direction,
                                     size_t *changes)
{
    struct restore_options options = {.dry_run = true, .report = count_change, .context = changes};
    struct run_effects effects = {0};
    return run_undo(journal, &effects, direction, NULL, 0, &options);
}

bool run_has_work_left(const struct journal *journal, enum undo_direction direction)
{
    size_t changes = 0;
    return rehearse(journal, direction, &changes) != RESTORE_DONE || changes > 0;
}

/* Whether some path is as the step left it. One that is in conflict holds the work of another. */
static bool is_in_effect(const struct journal *step)
{
    size_t changes = 0;
    rehearse(step, UNDO_BACKWARD, &changes);
    return changes > 0;
}

/* `cause` is the text of the mark. */
static int mark(const struct journal *journal, bool is_undone, const char *cause)
{
    enum journal_kind kind = is_undone ? JOURNAL_UNDONE : JOURNAL_REDONE;
    char *text = range_format(journal->range, cause);
    int error = capture_journal_existing(journal->run.id, kind, own_run()->id, text);
    free(text);
    if (error)
        return fail(STATUS_FAILED, "can't mark the run in its journal: %s", strerror(-error));
    /* So that the journal shows it if an open step goes on. */
    if (journal_has_steps(journal))
        capture_fresh_start(journal->run.id);
    int status = STATUS_DONE;
    bool has_turned_undos = false;
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *about = &journal->entries[i];
        struct journal other;
        if (about->kind != JOURNAL_UNDOES || !journal_load_by_id(&other, about->value))
            continue;
        bool was_undo = strcmp(about->text, REVERSAL_UNDO) == 0;
        /* The undos that a redo took back know better which steps they were of. */
        bool is_turned_already = !was_undo && has_turned_undos && journal_has_steps(&other);
        has_turned_undos |= was_undo;
        other.range = about->range;
        if (other.number < journal->number && !is_turned_already)
            status = status_worst(status, mark(&other, was_undo != is_undone, about->text));
        journal_release(&other);
    }
    return status;
}

int run_mark(const struct journal *journal, bool is_undone)
{
    return mark(journal, is_undone, "");
}

/* Without the undos that were joined to `part`. */
static bool load_own_journal(struct journal *run, const struct journal *part)
{
    if (!journal_load(run, part->number))
        return false;
    run_follow_moves(run);
    return true;
}

struct numbers steps_gone_before(const struct journal *later)
{
    struct numbers gone = {0};
    struct journal run;
    if (!journal_is_part(later) || !load_own_journal(&run, later))
        return gone;
    for (uint32_t i = 0; i < later->range.first; i++) {
        struct journal step = journal_step_view(&run, i);
        if (journal_step_is_undone(&run, i) && !is_in_effect(&step))
            numbers_add(&gone, i);
    }
    journal_release(&run);
    return gone;
}

int steps_unmark_returned(const struct journal *later, const struct numbers *gone)
{
    struct journal run;
    if (!numbers_count(gone) || !load_own_journal(&run, later))
        return STATUS_DONE;
    int status = STATUS_DONE;
    for (uint32_t i = 0; i < later->range.first; i++) {
        struct journal step = journal_step_view(&run, i);
        if (!numbers_have(gone, i) || !is_in_effect(&step))
            continue;
        message("that brought back a part of %s, which is no longer undone", journal_title(&step));
        status = status_worst(status, run_mark(&step, false));
    }
    journal_release(&run);
    return status;
}
