#include "cli/commands/common/run_choice.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/message.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"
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

/* Copying an old version out to look at it is no accident, unless that overwrote something. */
static bool only_copies_out(const struct journal *journal, char *const *paths, size_t path_count)
{
    if (!(journal->run.flags & RUN_EXTRACTS))
        return false;
    struct run_effects effects;
    run_effects_load(&effects, journal);
    bool is_harmless = true;
    for (const struct effect *effect = effects.effects;
         is_harmless && effect < effects.effects + effects.count; effect++) {
        bool fills_directory =
            S_ISDIR(effect->before.state.mode) && S_ISDIR(effect->after.state.mode);
        is_harmless = effect->kind == EFFECT_CREATED || fills_directory;
        for (size_t i = 0; i < path_count; i++)
            is_harmless &= strcmp(effect->path, paths[i]) != 0;
    }
    run_effects_release(&effects);
    return is_harmless;
}

bool run_is_no_accident(struct journal *journal, char *const *paths, size_t path_count)
{
    if (only_redirects_us(journal))
        return true;
    run_follow_moves(journal);
    return only_copies_out(journal, paths, path_count);
}

static bool is_meant(struct journal *journal, struct run_choice *choice)
{
    if (journal_last(journal, JOURNAL_UNDOES) || run_is_undone(journal) ||
        run_is_no_accident(journal, choice->paths, choice->path_count))
        return false;
    *choice->summary = run_summarize_into(journal, choice->effects);
    /* A journal that is damaged may have told of changes. */
    if (run_has_recorded_effect(journal, choice->summary) || journal->damaged)
        return true;
    run_effects_release(choice->effects);
    if (run_has_effect(journal, choice->summary)) {
        run_warn_if_incomplete(journal);
        message("passing over run %" PRIu64 ", which made no recorded change", journal->number);
    }
    return false;
}

int run_choose_to_undo(struct journal *journal, struct run_choice choice)
{
    uint64_t count;
    int error = journal_count(&count);
    while (!error && !(error = run_load_previous(journal, &count))) {
        if (is_meant(journal, &choice))
            return 0;
        journal_release(journal);
    }
    return error;
}

bool names_run(const char *text)
{
    uint64_t number;
    struct step_range range;
    return strcmp(text, LAST_RUN) == 0 || run_id_parse(text, &number, &range);
}

static bool may_be_last(struct journal *journal)
{
    if (run_is_no_accident(journal, NULL, 0))
        return false;
    struct run_summary summary = run_summarize(journal);
    return run_has_effect(journal, &summary);
}

int run_load_named(struct journal *journal, const char *text)
{
    if (strcmp(text, LAST_RUN) != 0)
        return run_load_operand(journal, text);
    uint64_t count;
    int error = journal_count(&count);
    while (!error && !(error = run_load_previous(journal, &count))) {
        if (may_be_last(journal))
            return STATUS_DONE;
        journal_release(journal);
    }
    if (error != -ENOENT)
        return report_unreadable_runs(error);
    if (!own_run()->session)
        return report_no_runs();
    message("no command of this shell has changed anything yet");
    hint("'wayback runs' lists all runs");
    return STATUS_FAILED;
}
