#include "cli/commands/common/step_list.h"

#include "cli/logfile/journal_steps.h"

bool steps_each(const struct journal *journal, step_visitor *visit, void *context)
{
    struct journal run = *journal;
    run.range = ALL_STEPS;
    struct run_changes whole;
    run_changes_load(&whole, &run);
    bool goes_on = true;
    for (uint32_t i = journal->range.first; goes_on && i <= journal_last_step(journal); i++) {
        struct journal step = journal_step_view(journal, i);
        struct run_effects effects;
        run_effects_load_step(&effects, &step, &whole);
        goes_on = visit(context, &step, &effects);
        run_effects_release(&effects);
    }
    run_changes_release(&whole);
    return goes_on;
}
