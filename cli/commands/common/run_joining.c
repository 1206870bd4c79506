#include "cli/commands/common/run_joining.h"

#include <stdlib.h>

#include "cli/commands/common/run_choice.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"

struct joining {
    struct journal *journal;
    struct journals reversals; /* that are to be joined, so far */
    struct numbers inside;     /* their ids */
    struct numbers related;    /* those of all reversals that concern the journal's changes */
};

static bool overlaps(const struct journal_entry *about, const struct journal *journal)
{
    return about->value == journal->run.id && about->range.first <= journal->range.last &&
           journal->range.first <= about->range.last;
}

/*
 * A reversal that also concerns other changes can't be joined: to take it back would turn those
 * too. It may have cancelled the ones before it, so they stay out with it.
 */
static void consider_reversal(struct joining *joining, struct journal *reversal)
{
    bool is_related = false;
    bool is_inside = true;
    for (size_t i = 0; i < reversal->entry_count; i++) {
        const struct journal_entry *about = &reversal->entries[i];
        if (about->kind != JOURNAL_UNDOES)
            continue;
        bool is_about_ours =
            entry_reverses(about, joining->journal) || numbers_have(&joining->inside, about->value);
        is_inside &= is_about_ours;
        is_related |= is_about_ours || overlaps(about, joining->journal) ||
                      numbers_have(&joining->related, about->value);
    }
    if (is_related)
        numbers_add(&joining->related, reversal->run.id);
    if (is_inside) {
        numbers_add(&joining->inside, reversal->run.id);
        ARRAY_PUSH(joining->reversals.list, joining->reversals.count, *reversal);
        return;
    }
    if (is_related) {
        journals_release(&joining->reversals);
        numbers_release(&joining->inside);
    }
    journal_release(reversal);
}

static void consider_run(struct journal *journal, struct journal *run, struct journals *later)
{
    bool began_before_step =
        journal_is_part(journal) && journal_start(run) < journal_start(journal);
    if (began_before_step || run_is_no_accident(run, NULL, 0)) {
        journal_release(run);
        return;
    }
    journal_join_run(journal, run);
    struct run_summary summary = run_summarize(run);
    if (run_has_effect(run, &summary) && !run_is_undone(run))
        ARRAY_PUSH(later->list, later->count, *run);
    else
        journal_release(run);
}

/*
 * An undo that came after all the work of one step leaves no rest, and the undos of other steps may
 * have brought that work back since. So the step is gone through anew, as a plain run is.
 */
static bool follows_only_step(const struct journal *reversal, const struct journal *journal)
{
    uint32_t step = journal->range.first;
    return step == journal_last_step(journal) &&
           !journal_step_goes_on(journal, step, journal_start(reversal));
}

/* `later` is NULL where only undos and redos are wanted. */
static int join(struct journal *journal, struct journals *later)
{
    struct joining joining = {.journal = journal};
    uint64_t count;
    int error = journal_count(&count);
    for (uint64_t number = journal->number + 1; !error && number <= count; number++) {
        struct journal other;
        if (!journal_load(&other, number))
            continue;
        error = other.error;
        bool is_reversal = journal_last(&other, JOURNAL_UNDOES) != NULL;
        if (is_reversal &&
            (later || joining.reversals.count || !follows_only_step(&other, journal)))
            consider_reversal(&joining, &other);
        else if (later && !error)
            consider_run(journal, &other, later);
        else
            journal_release(&other);
    }
    for (size_t i = 0; i < joining.reversals.count; i++) {
        run_follow_moves(&joining.reversals.list[i]);
        journal_join_run(journal, &joining.reversals.list[i]);
    }
    journals_release(&joining.reversals);
    numbers_release(&joining.inside);
    numbers_release(&joining.related);
    return error;
}

int run_join_reversals(struct journal *journal)
{
    return journal_has_steps(journal) ? join(journal, NULL) : 0;
}

int run_join_later(struct journal *journal, struct journals *later)
{
    return join(journal, later);
}
