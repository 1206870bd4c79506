/* `undo` and `redo`. Each is a run too, marked with JOURNAL_UNDOES so that undo walks past it. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/confirm.h"
#include "cli/commands/common/redo_choice.h"
#include "cli/commands/common/run_choice.h"
#include "cli/commands/common/run_joining.h"
#include "cli/commands/common/run_marks.h"
#include "cli/commands/common/step_list.h"
#include "cli/commands/common/target.h"
#include "cli/logfile/journal_steps.h"
#include "cli/restore/file_flags.h"
#include "cli/run/own_run.h"

enum {
    LABEL_WIDTH = 40 /* in a hint */
};

struct reversal {
    const struct arguments *arguments;
    struct journal journal;
    struct run_summary summary;
    struct run_effects effects; /* if they have been loaded; they serve the first pass only */
    struct journals undos;      /* of a redo */
    struct journals later;      /* the runs that --since takes back as well */
    char **paths;
    size_t path_count;
};

/* A run that is to be gone through, and which way. */
struct turn {
    const struct journal *journal;
    enum undo_direction direction;
};

static bool is_redo(const struct reversal *reversal)
{
    return reversal->arguments->command == &redo_command;
}

/*
 * A redo takes back the undos, which brings back just what they took away. Only where none is known
 * does it put back what the run left.
 */
static size_t turn_count(const struct reversal *reversal)
{
    return reversal->undos.count ? reversal->undos.count : 1;
}

static struct turn turn_at(const struct reversal *reversal, size_t index)
{
    if (reversal->undos.count)
        return (struct turn){&reversal->undos.list[index], UNDO_BACKWARD};
    return (struct turn){&reversal->journal, is_redo(reversal) ? UNDO_FORWARD : UNDO_BACKWARD};
}

static int note_subject(const struct journal *subject, const char *kind)
{
    char *text = range_format(subject->range, kind);
    int error = capture_journal(JOURNAL_UNDOES, subject->run.id, text);
    free(text);
    return error;
}

/* First of all, so that an undo which is killed is not itself taken for the run to undo. */
static int note_purpose(const struct reversal *reversal)
{
    int error = 0;
    for (size_t i = 0; !error && i < reversal->undos.count; i++)
        error = note_subject(&reversal->undos.list[i], REVERSAL_UNDO);
    for (size_t i = 0; !error && i < reversal->later.count; i++)
        error = note_subject(&reversal->later.list[i], REVERSAL_UNDO);
    const char *kind = is_redo(reversal) ? REVERSAL_REDO : REVERSAL_UNDO;
    return error ? error : note_subject(&reversal->journal, kind);
}

static enum restore_outcome take_turn(struct reversal *reversal, struct turn turn,
                                      const struct restore_options *options)
{
    const char *const *paths = (const char *const *)reversal->paths;
    if (turn.journal != &reversal->journal)
        run_effects_release(&reversal->effects);
    struct flag_changes flags =
        file_flags_begin(turn.journal, turn.direction, paths, reversal->path_count, options);
    enum restore_outcome outcome = run_undo(turn.journal, &reversal->effects, turn.direction, paths,
                                            reversal->path_count, options);
    enum restore_outcome of_flags = file_flags_finish(&flags, options);
    return outcome ? outcome : of_flags;
}

static enum restore_outcome perform(void *context, const struct restore_options *options)
{
    struct reversal *reversal = context;
    int error = options->dry_run ? 0 : note_purpose(reversal);
    if (error) {
        message("can't write to the journal of runs: %s", strerror(-error));
        return RESTORE_FAILED;
    }
    enum restore_outcome worst = RESTORE_DONE;
    for (size_t i = 0; i < turn_count(reversal); i++) {
        enum restore_outcome outcome = take_turn(reversal, turn_at(reversal, i), options);
        worst = MAX(worst, outcome);
    }
    return worst;
}

static int mark_reversed(const struct reversal *reversal)
{
    int status = STATUS_DONE;
    for (size_t i = 0; i < turn_count(reversal); i++) {
        struct turn turn = turn_at(reversal, i);
        if (reversal->path_count && run_has_work_left(turn.journal, turn.direction))
            continue;
        status = status_worst(status, run_mark(turn.journal, turn.direction == UNDO_BACKWARD));
        for (size_t j = 0; j < reversal->later.count; j++)
            status = status_worst(status, run_mark(&reversal->later.list[j], true));
    }
    return status;
}

static void suggest_next_step(const struct reversal *reversal,
                              const struct restoration *restoration)
{
    if (restoration->force ||
        !(restoration->counts[ACTION_CONFLICT] + restoration->counts[ACTION_LOST]))
        return;
    hint("the same command with --force %s",
         restoration->counts[ACTION_CONFLICT] ? "overrides conflicts, and saves what it overwrites"
                                              : "accepts the loss, and moves on");
    if (is_redo(reversal))
        return;
    const struct journal *journal = &reversal->journal;
    if (!journal_is_part(journal))
        hint("to leave it at that and go further back, name an earlier run: 'wayback undo ID'");
    else if (restoration->counts[ACTION_CONFLICT] && !option_given(reversal->arguments, "since"))
        hint("if later steps are in the way, 'wayback undo --since %s' takes them back too",
             journal_id_text(journal));
}

static int carry_out(struct reversal *reversal)
{
    struct restoration restoration = {
        .activity = is_redo(reversal) ? "Redoing" : "Undoing",
        .question = is_redo(reversal) ? "Redo?" : "Undo?",
        .perform = perform,
        .context = reversal,
        .keep_times = true,
        .is_of_run = !reversal->path_count,
        .force = option_given(reversal->arguments, "force"),
    };
    struct numbers gone = steps_gone_before(&reversal->journal);
    int status = confirm_and_restore(&restoration, reversal->arguments);
    if (restoration.was_carried_out)
        status = status_worst(status, steps_unmark_returned(&reversal->journal, &gone));
    numbers_release(&gone);
    if (status == STATUS_PARTIAL)
        suggest_next_step(reversal, &restoration);
    /* What even --force can't do must not bar the way further back for ever. */
    bool may_work_later = restoration.counts[ACTION_FAILED] || restoration.counts[ACTION_IN_USE];
    bool is_given_up = status == STATUS_PARTIAL && restoration.force && !may_work_later;
    bool is_settled = restoration.was_carried_out && (!status || is_given_up);
    return is_settled ? status_worst(status, mark_reversed(reversal)) : status;
}

static bool effect_concerns(const struct effect *effect, const char *path)
{
    if (path_is_within(effect->path, path))
        return true;
    if (effect->kind != EFFECT_RENAMED)
        return false;
    bool lies_in_renamed =
        path_is_within(path, effect->path) || path_is_within(path, effect->old_path);
    return lies_in_renamed || path_is_within(effect->old_path, path);
}

static int check_paths(struct reversal *reversal)
{
    struct run_effects *effects = &reversal->effects;
    if (!effects->changes.history)
        run_effects_load(effects, &reversal->journal);
    int status = STATUS_DONE;
    for (size_t i = 0; i < reversal->path_count && !effects->changes.unreachable_count; i++) {
        size_t at = 0;
        while (at < effects->count && !effect_concerns(&effects->effects[at], reversal->paths[i]))
            at++;
        if (at == effects->count)
            status = fail(STATUS_FAILED, "%s did not change %s", journal_title(&reversal->journal),
                          show_path(reversal->paths[i]));
    }
    if (status)
        hint("'wayback runs %s' lists what it did, and 'wayback revert' takes any path back",
             journal_id_text(&reversal->journal));
    return status;
}

/* A run with a damaged journal may be the one that the user means, so undo stops at it once. */
static int pass_over_unseen(const struct reversal *reversal)
{
    message("%s made no recorded change", journal_title(&reversal->journal));
    if (!reversal->journal.damaged || option_given(reversal->arguments, "dry-run"))
        return STATUS_FAILED;
    mark_reversed(reversal);
    hint("the next 'wayback undo' goes on to the run before it");
    return STATUS_FAILED;
}

static bool note_if_standing(void *newest, const struct journal *step,
                             const struct run_effects *effects)
{
    if (effects->count && !run_is_undone(step))
        *(struct journal *)newest = *step;
    return true;
}

static void suggest_step(const struct journal *run)
{
    struct journal newest = {0};
    steps_each(run, note_if_standing, &newest);
    hint("its steps can be undone now: 'wayback runs %" PRIu64 " --steps' lists them", run->number);
    if (newest.number)
        hint("'wayback undo %s' takes back the newest that changed something: %s",
             journal_id_text(&newest), show_start(show_text(journal_label(&newest)), LABEL_WIDTH));
}

/* A step can be taken back while its run waits: that is what an agent's steps are for. */
static int check_is_over(const struct reversal *reversal, const struct journal *journal)
{
    if (journal_is_part(journal) || option_given(reversal->arguments, "force") ||
        !journal_is_running(journal))
        return STATUS_DONE;
    message("run %" PRIu64 " is still running", journal->number);
    hint("wait for it to end, name another run, or use --force");
    if (journal_has_steps(journal))
        suggest_step(journal);
    return STATUS_PARTIAL;
}

static int announce(const struct reversal *reversal)
{
    run_print_heading(is_redo(reversal) ? "Redo" : "Undo", &reversal->journal, &reversal->summary);
    run_warn_if_incomplete(&reversal->journal);
    int status = check_is_over(reversal, &reversal->journal);
    for (size_t i = 0; i < reversal->later.count; i++) {
        const struct journal *run = &reversal->later.list[i];
        struct run_summary summary = run_summarize(run);
        run_print_heading("and", run, &summary);
        run_warn_if_incomplete(run);
        status = status_worst(status, check_is_over(reversal, run));
    }
    return status;
}

static int join_others(struct reversal *reversal)
{
    struct journal *journal = &reversal->journal;
    int error = 0;
    if (option_given(reversal->arguments, "since"))
        error = run_join_later(journal, &reversal->later);
    else if (!is_redo(reversal))
        error = run_join_reversals(journal);
    if (numbers_count(&journal->joined))
        run_effects_release(&reversal->effects);
    return error ? report_unreadable_runs(error) : STATUS_DONE;
}

static int reverse(struct reversal *reversal)
{
    const struct journal *journal = &reversal->journal;
    int status = announce(reversal);
    if (status)
        return status;
    if (!run_has_recorded_effect(journal, &reversal->summary) && !reversal->later.count &&
        !reversal->undos.count)
        return pass_over_unseen(reversal);
    if (reversal->path_count)
        status = check_paths(reversal);
    if (!status)
        status = carry_out(reversal);
    return !status && journal->damaged ? STATUS_PARTIAL : status;
}

static int report_nothing_to_do(const struct reversal *reversal)
{
    message("nothing to %s%s", reversal->arguments->command->name,
            own_run()->session ? " in this shell" : "");
    hint("'wayback runs' lists all runs, and 'wayback %s ID' picks one",
         reversal->arguments->command->name);
    return STATUS_FAILED;
}

static int refuse_repetition(const struct reversal *reversal)
{
    bool are_several = reversal->journal.range.first < journal_last_step(&reversal->journal);
    message("%s %s %s undone", journal_title(&reversal->journal),
            journal_is_part(&reversal->journal) && are_several ? "are" : "is",
            is_redo(reversal) ? "not" : "already");
    hint("--force goes through its paths all the same");
    return STATUS_FAILED;
}

static int load_named_run(struct reversal *reversal, const char *id)
{
    struct journal *journal = &reversal->journal;
    int64_t now = capture_moment();
    int status = run_load_named(journal, id);
    if (status)
        return status;
    if (journal_is_part(journal) && option_given(reversal->arguments, "since"))
        journal->range.last = (uint32_t)journal->step_count - 1;
    /* The run may begin another step while the user reads the preview. */
    if (journal_is_part(journal) && journal_is_running(journal))
        journal_close_steps(journal, now);
    reversal->summary = run_summarize_into(journal, &reversal->effects);
    bool is_as_asked = run_is_undone(journal) != is_redo(reversal);
    int error = is_redo(reversal) ? undos_find(&reversal->undos, journal) : 0;
    status = error ? report_unreadable_runs(error) : join_others(reversal);
    bool has_others = reversal->undos.count || reversal->later.count;
    if (!status && is_as_asked && !has_others && !option_given(reversal->arguments, "force"))
        return refuse_repetition(reversal);
    return status;
}

static int choose_run(struct reversal *reversal)
{
    struct journal *journal = &reversal->journal;
    struct run_choice choice = {reversal->paths, reversal->path_count, &reversal->summary,
                                &reversal->effects};
    int error = is_redo(reversal) ? undos_choose(&reversal->undos, journal)
                                  : run_choose_to_undo(journal, choice);
    if (error)
        return error == -ENOENT ? report_nothing_to_do(reversal) : report_unreadable_runs(error);
    if (is_redo(reversal))
        reversal->summary = run_summarize_into(journal, &reversal->effects);
    return join_others(reversal);
}

static bool names_known_path(const char *word)
{
    char *path = path_resolve(word, false);
    struct history *history = history_open();
    bool is_known = path && path_is_known(history, path);
    history_close(history);
    free(path);
    return is_known;
}

/* A plain number is always a run. Any other ID may also be the name of a file, and that wins. */
static bool is_id(const char *word)
{
    if (word[0] && strspn(word, "0123456789") == strlen(word))
        return true;
    if (!names_run(word))
        return false;
    if (!names_known_path(word))
        return true;
    uint64_t number = strtoull(word, NULL, 10);
    if (number && number <= journal_newest_number())
        message("%s is taken for the path of that name; the step is also called r%s", word, word);
    return false;
}

static int run_reversal(const struct arguments *arguments)
{
    struct reversal reversal = {.arguments = arguments};
    char **operand = arguments->operands;
    const char *id = option_value(arguments, "since");
    if (!id && *operand && is_id(*operand))
        id = *operand++;
    int status = STATUS_DONE;
    for (; *operand && !status; operand++) {
        char *path = operand_without_when(*operand);
        ARRAY_PUSH(reversal.paths, reversal.path_count, path);
        status = path ? STATUS_DONE : STATUS_USAGE;
    }
    if (!status)
        status = id ? load_named_run(&reversal, id) : choose_run(&reversal);
    if (!status)
        status = reverse(&reversal);
    run_effects_release(&reversal.effects);
    journal_release(&reversal.journal);
    journals_release(&reversal.undos);
    journals_release(&reversal.later);
    for (size_t i = 0; i < reversal.path_count; i++)
        free(reversal.paths[i]);
    free(reversal.paths);
    return status;
}

/* A redo has all but the first. */
static const struct command_option OPTIONS[] = {
    {"since", 0, "ID", "take back that run or step and all later ones"},
    {"force", 'f', NULL, "override conflicts, and take a run that is still running"},
    OPTION_DRY_RUN,
    OPTION_YES,
    OPTION_VERBOSE,
    {0},
};

const struct command undo_command = {
    .name = "undo",
    .operands = "[ID] [PATH...]",
    .summary = "take back all that a run did",
    .description =
        "Takes back the newest run that changed something and is not yet undone; in a wrapped "
        "shell, that shell's. Repeat it to walk further back. An ID picks a run, or a step such as "
        "12.3, and paths narrow it.\nIt touches only what the run changed. A path that has changed "
        "since is a conflict: "
        "it is listed and left alone, and the exit status is 3. An undo that was interrupted is "
        "finished by running it again.",
    .options = OPTIONS,
    .examples =
        (const struct example[]){
            {"wayback undo", "show what the last command did, ask, and take it back"},
            {"wayback undo 12 src", "take back only what run 12 did beneath src"},
            {"wayback undo 12.3", "take back one step of an agent, even while it waits"},
            {"wayback undo --since 12.3", "go back to how things were before that step"},
            {0},
        },
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_CHANGES_FILES,
    .run = run_reversal,
};

const struct command redo_command = {
    .name = "redo",
    .operands = "[ID] [PATH...]",
    .summary = "bring back what an undone run did",
    .description = "Brings back the files that the last undo took away. Repeat it to walk further "
                   "forward. It does not run the command again.",
    .options = OPTIONS + 1,
    .examples = (const struct example[]){{"wayback redo", "that was one undo too many"}, {0}},
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_CHANGES_FILES,
    .run = run_reversal,
};
