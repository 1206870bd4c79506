/* `undo` and `redo`. Each is a run too, marked with JOURNAL_UNDOES so that undo walks past it. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/confirm.h"
#include "cli/commands/common/run_choice.h"
#include "cli/commands/common/target.h"
#include "cli/restore/file_flags.h"
#include "cli/run/own_run.h"

struct reversal {
    const struct arguments *arguments;
    struct journal journal;
    struct run_summary summary;
    struct run_effects effects; /* if they have been loaded; they serve the first pass only */
    enum undo_direction direction;
    char **paths;
    size_t path_count;
};

static bool is_redo(const struct reversal *reversal)
{
    return reversal->arguments->command == &redo_command;
}

static enum restore_outcome perform(void *context, const struct restore_options *options)
{
    struct reversal *reversal = context;
    /* First, so that an undo which is killed is not itself taken for the run to undo. */
    const char *kind = is_redo(reversal) ? REVERSAL_REDO : REVERSAL_UNDO;
    int error =
        options->dry_run ? 0 : capture_journal(JOURNAL_UNDOES, reversal->journal.run.id, kind);
    if (error) {
        message("can't write to the journal of runs: %s", strerror(-error));
        return RESTORE_FAILED;
    }
    const char *const *paths = (const char *const *)reversal->paths;
    struct flag_changes flags = file_flags_begin(&reversal->journal, reversal->direction, paths,
                                                 reversal->path_count, options);
    enum restore_outcome outcome =
        run_undo(&reversal->journal, &reversal->effects, reversal->direction, paths,
                 reversal->path_count, options);
    enum restore_outcome of_flags = file_flags_finish(&flags, options);
    return outcome ? outcome : of_flags;
}

static void count_step(void *steps, const struct restore_report *report)
{
    *(size_t *)steps += report->action != ACTION_EXCLUDED;
}

static bool has_work_left(const struct reversal *reversal)
{
    size_t steps = 0;
    struct restore_options options = {.dry_run = true, .report = count_step, .context = &steps};
    struct run_effects effects = {0};
    enum restore_outcome outcome =
        run_undo(&reversal->journal, &effects, reversal->direction, NULL, 0, &options);
    return outcome != RESTORE_DONE || steps > 0;
}

static int mark(uint64_t run, enum journal_kind kind)
{
    int error = capture_journal_existing(run, kind, own_run()->id, "");
    return error ? fail(STATUS_FAILED, "can't mark the run in its journal: %s", strerror(-error))
                 : STATUS_DONE;
}

static int mark_reversed(const struct reversal *reversal)
{
    int status = STATUS_DONE;
    /* Taking back an undo or a redo also turns the run that it was about, if that is still kept. */
    const struct journal_entry *about = journal_last(&reversal->journal, JOURNAL_UNDOES);
    if (about && !is_redo(reversal) && run_number_of(about->value)) {
        bool was_undo = strcmp(about->text, REVERSAL_UNDO) == 0;
        status = mark(about->value, was_undo ? JOURNAL_REDONE : JOURNAL_UNDONE);
    }
    enum journal_kind kind = reversal->direction == UNDO_BACKWARD ? JOURNAL_UNDONE : JOURNAL_REDONE;
    return status_worst(status, mark(reversal->journal.run.id, kind));
}

static void suggest_next_step(const struct reversal *reversal,
                              const struct restoration *restoration)
{
    if (restoration->force)
        return;
    hint("the same command with --force %s",
         restoration->counts[ACTION_CONFLICT] ? "overrides conflicts, and saves what it overwrites"
                                              : "accepts the loss, and moves on");
    if (!is_redo(reversal))
        hint("to leave it at that and go further back, name an earlier run: 'wayback undo ID'");
}

static int carry_out(struct reversal *reversal)
{
    struct restoration restoration = {
        .activity = is_redo(reversal) ? "Redoing" : "Undoing",
        .question = is_redo(reversal) ? "Redo?" : "Undo?",
        .perform = perform,
        .context = reversal,
        .keep_times = true,
        .force = option_given(reversal->arguments, "force"),
    };
    int status = confirm_and_restore(&restoration, reversal->arguments);
    if (status == STATUS_PARTIAL)
        suggest_next_step(reversal, &restoration);
    /* What even --force can't do must not bar the way further back for ever. */
    bool is_given_up =
        status == STATUS_PARTIAL && restoration.force && !restoration.counts[ACTION_FAILED];
    bool is_settled = restoration.was_carried_out && (!status || is_given_up);
    if (!is_settled || (reversal->path_count && has_work_left(reversal)))
        return status;
    return status_worst(status, mark_reversed(reversal));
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
            status = fail(STATUS_FAILED, "run %" PRIu64 " did not change %s",
                          reversal->journal.number, show_path(reversal->paths[i]));
    }
    if (status)
        hint("'wayback runs %" PRIu64
             "' lists what it did, and 'wayback revert' takes any path back",
             reversal->journal.number);
    return status;
}

/* A run of which nothing was seen may be the one that the user means, so undo stops at it once. */
static int pass_over_unseen(const struct reversal *reversal)
{
    message("run %" PRIu64 " made no recorded change", reversal->journal.number);
    if (!run_is_incomplete(&reversal->journal) || option_given(reversal->arguments, "dry-run"))
        return STATUS_FAILED;
    mark_reversed(reversal);
    hint("the next 'wayback undo' goes on to the run before it");
    return STATUS_FAILED;
}

static int reverse(struct reversal *reversal)
{
    const struct journal *journal = &reversal->journal;
    bool takes_back_undo = is_redo(reversal) && reversal->direction == UNDO_BACKWARD;
    run_print_heading(is_redo(reversal) && !takes_back_undo ? "Redo run" : "Undo run", journal,
                      &reversal->summary);
    run_warn_if_incomplete(journal);
    if (journal_is_running(journal) && !option_given(reversal->arguments, "force")) {
        message("run %" PRIu64 " is still running", journal->number);
        hint("wait for it to end, name another run, or use --force");
        return STATUS_PARTIAL;
    }
    if (!run_has_recorded_effect(journal, &reversal->summary))
        return pass_over_unseen(reversal);
    int status = reversal->path_count ? check_paths(reversal) : STATUS_DONE;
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

static int load_named_run(struct reversal *reversal, const char *id)
{
    int status = run_load_operand(&reversal->journal, id);
    if (status)
        return status;
    reversal->summary = run_summarize_into(&reversal->journal, &reversal->effects);
    if (run_is_undone(&reversal->journal) == is_redo(reversal) ||
        option_given(reversal->arguments, "force"))
        return STATUS_DONE;
    message("run %s is %s undone", id, is_redo(reversal) ? "not" : "already");
    hint("--force goes through its paths all the same");
    journal_release(&reversal->journal);
    return STATUS_FAILED;
}

static int choose_run(struct reversal *reversal)
{
    struct journal *journal = &reversal->journal;
    int error = is_redo(reversal)
                    ? run_choose_to_redo(journal, &reversal->direction)
                    : run_choose_to_undo(journal, &reversal->summary, &reversal->effects);
    if (error)
        return error == -ENOENT ? report_nothing_to_do(reversal) : report_unreadable_runs(error);
    if (is_redo(reversal))
        reversal->summary = run_summarize_into(journal, &reversal->effects);
    return STATUS_DONE;
}

static bool is_number(const char *word)
{
    return word[0] && strspn(word, "0123456789") == strlen(word);
}

static int run_reversal(const struct arguments *arguments)
{
    struct reversal reversal = {.arguments = arguments};
    reversal.direction = is_redo(&reversal) ? UNDO_FORWARD : UNDO_BACKWARD;
    char **operand = arguments->operands;
    const char *id = *operand && is_number(*operand) ? *operand++ : NULL;
    int status = STATUS_DONE;
    for (; *operand && !status; operand++) {
        char *path = operand_without_when(*operand);
        ARRAY_PUSH(reversal.paths, reversal.path_count, path);
        status = path ? STATUS_DONE : STATUS_USAGE;
    }
    if (!status)
        status = id ? load_named_run(&reversal, id) : choose_run(&reversal);
    if (!status) {
        status = reverse(&reversal);
        journal_release(&reversal.journal);
    }
    run_effects_release(&reversal.effects);
    for (size_t i = 0; i < reversal.path_count; i++)
        free(reversal.paths[i]);
    free(reversal.paths);
    return status;
}

static const struct command_option OPTIONS[] = {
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
        "shell, that shell's. Repeat it to walk further back. An ID picks a run, and paths narrow "
        "it.\nIt touches only what the run changed. A path that has changed since is a conflict: "
        "it is listed and left alone, and the exit status is 3. An undo that was interrupted is "
        "finished by running it again.",
    .options = OPTIONS,
    .examples =
        (const struct example[]){
            {"wayback undo", "show what the last command did, ask, and take it back"},
            {"wayback undo 12 src", "take back only what run 12 did beneath src"},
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
    .options = OPTIONS,
    .examples = (const struct example[]){{"wayback redo", "that was one undo too many"}, {0}},
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_CHANGES_FILES,
    .run = run_reversal,
};
