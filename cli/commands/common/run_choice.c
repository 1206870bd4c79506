#include "cli/commands/common/run_choice.h"

#include <errno.h>
#include <unistd.h>

#include "cli/run/own_run.h"
#include "sys.h"

int run_load_previous(struct journal *journal, uint64_t *count)
{
    uint64_t session = own_run()->session;
    while (*count) {
        if (!journal_load(journal, (*count)--))
            continue;
        if (journal->error || !session || journal->run.session == session)
            return journal->error;
        /* A session is named by the time at which it began. */
        const struct journal_entry *listed = journal_last(journal, JOURNAL_NUMBER);
        bool is_before_session = listed && (uint64_t)listed->time < session;
        journal_release(journal);
        if (is_before_session)
            break;
    }
    return -ENOENT;
}

static bool is_our_output(const struct node *node)
{
    struct file_info info;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (node->presence == NODE_PRESENT && sys_stat_fd(fd, &info) == 0 &&
            info.state.id == node->state.id)
            return true;
    return false;
}

/* The command line `wayback undo > log` is a run too, but not the one that is meant. */
static bool only_redirects_us(const struct journal *journal)
{
    if (!enclosing_run() || enclosing_run()->id != journal->run.id)
        return false;
    struct run_effects effects;
    run_effects_load(&effects, journal);
    size_t ours = 0;
    while (ours < effects.count && is_our_output(&effects.effects[ours].after))
        ours++;
    bool is_all = ours == effects.count;
    run_effects_release(&effects);
    return is_all;
}

int run_choose_to_undo(struct journal *journal, struct run_summary *summary,
                       struct run_effects *effects)
{
    uint64_t count;
    int error = journal_count(&count);
    while (!error && !(error = run_load_previous(journal, &count))) {
        if (!journal_last(journal, JOURNAL_UNDOES) && !run_is_undone(journal) &&
            !only_redirects_us(journal)) {
            *summary = run_summarize_into(journal, effects);
            if (run_has_effect(journal, summary))
                return 0;
            run_effects_release(effects);
        }
        journal_release(journal);
    }
    return error;
}
