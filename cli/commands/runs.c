#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/json.h"
#include "cli/commands/common/patch.h"
#include "cli/commands/common/run_choice.h"
#include "cli/commands/common/run_table.h"
#include "cli/commands/common/step_list.h"
#include "cli/commands/common/target.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"

enum {
    SCREENFUL = 20
};

static void print_run_json(const struct journal *journal, const struct run_summary *summary)
{
    const struct journal_entry *unseen = journal_last(journal, JOURNAL_INCOMPLETE);
    json_begin();
    json_number("id", journal->number);
    json_time("time", (int64_t)journal->run.id);
    json_string("directory", journal->run.directory);
    json_string("command", journal->run.command);
    for (int kind = 0; kind < EFFECT_KINDS; kind++)
        json_number(EFFECT_NAMES[kind], summary->counts[kind]);
    json_string("state", run_state(journal));
    uint64_t reversed = run_reversed_by(journal);
    json_number_or_null("about", reversed, reversed);
    json_bool("incomplete", run_is_incomplete(journal));
    json_string("unseen", unseen ? unseen->text : NULL);
    json_number("gone", summary->unreachable);
    json_number("steps", journal->step_count - 1);
    json_end();
}

static void print_run(const struct journal *journal, const struct run_summary *summary,
                      const struct run_changes *changes, bool is_first)
{
    if (is_first)
        run_table_print_heading(TABLE_OF_RUNS);
    run_table_print_row(TABLE_OF_RUNS, journal, summary, changes);
}

/* `only` has the numbers of the runs to list, or is NULL for those that changed anything. */
static int list_runs(const struct arguments *arguments, const struct numbers *only)
{
    bool as_json = option_given(arguments, "json");
    bool lists_all = option_given(arguments, "all");
    bool fits_screen = output_is_terminal() && !as_json && !lists_all;
    uint64_t limit = fits_screen ? SCREENFUL : UINT64_MAX;
    int status = option_number(arguments, "limit", &limit);
    if (status)
        return status;
    uint64_t listed = 0;
    uint64_t number;
    int error = journal_count(&number);
    for (struct journal journal; number && listed < limit && !ferror(stdout); number--) {
        if ((only && !numbers_have(only, number)) || !journal_load(&journal, number))
            continue;
        if (journal.error) {
            error = journal.error;
            continue;
        }
        run_follow_moves(&journal);
        struct run_effects effects = {0};
        struct run_summary summary = run_summarize_into(&journal, &effects);
        bool is_listed = only || lists_all || run_has_effect(&journal, &summary);
        if (is_listed && as_json)
            print_run_json(&journal, &summary);
        else if (is_listed)
            print_run(&journal, &summary, &effects.changes, !listed);
        listed += is_listed;
        run_effects_release(&effects);
        journal_release(&journal);
    }
    bool has_more = only ? listed < numbers_count(only) : number > 0;
    if (has_more && fits_screen && !option_given(arguments, "limit"))
        puts("... --all lists older runs too");
    if (error)
        return report_unreadable_runs(error);
    return listed ? STATUS_DONE : report_no_runs();
}

static bool note_id(void *ids, const struct row *row)
{
    numbers_add(ids, row->run);
    return true;
}

static void note_number(void *numbers, uint64_t id)
{
    if (run_number_of(id))
        numbers_add(numbers, run_number_of(id));
}

static struct numbers runs_that_changed(struct history *history, const char *path)
{
    struct numbers ids = {0};
    struct numbers numbers = {0};
    /* Only its versions tell of a move of its directory, and only its changes of each write. */
    history_walk(history, path, GRAIN_VERSIONS, note_id, &ids);
    history_walk(history, path, GRAIN_CHANGES, note_id, &ids);
    numbers_each(&ids, note_number, &numbers);
    numbers_release(&ids);
    return numbers;
}

static int list_runs_of_path(const struct arguments *arguments)
{
    const char *operand = arguments->operands[0];
    struct history *history = history_open();
    struct numbers runs = {0};
    struct resolved_path target;
    int status = target_parse(&target, history, operand);
    if (!status) {
        resolved_enter_link(&target);
        runs = runs_that_changed(history, target.path);
    }
    if (!status && numbers_count(&runs))
        status = list_runs(arguments, &runs);
    else if (!status && path_is_known(history, target.path))
        status = fail(STATUS_FAILED, "no listed run has changed %s", show_path(target.path));
    else if (!status)
        status =
            usage_error(arguments->command,
                        "'%s' is not the number of a run, nor a path that has a history", operand);
    numbers_release(&runs);
    resolved_release(&target);
    history_close(history);
    return status;
}

static void print_step_json(const struct journal *step, const struct run_summary *summary)
{
    json_begin();
    json_string("id", journal_id_text(step));
    json_number("run", step->number);
    json_number("step", step->range.first);
    json_time("time", journal_start(step));
    json_string("label", journal_label(step));
    for (int kind = 0; kind < EFFECT_KINDS; kind++)
        json_number(EFFECT_NAMES[kind], summary->counts[kind]);
    json_string("state", run_state(step));
    json_bool("incomplete", run_is_incomplete(step));
    json_number("gone", summary->unreachable);
    json_end();
}

static bool print_step(void *as_json, const struct journal *step, const struct run_effects *effects)
{
    struct run_summary summary = run_summary_of(effects);
    bool has_changes = run_has_recorded_effect(step, &summary) || run_is_incomplete(step);
    bool is_idle_start = !step->range.first && journal_has_steps(step) && !has_changes;
    if (is_idle_start)
        return true;
    if (*(const bool *)as_json)
        print_step_json(step, &summary);
    else
        run_table_print_row(TABLE_OF_STEPS, step, &summary, &effects->changes);
    return !ferror(stdout);
}

static int list_steps(const struct arguments *arguments, const struct journal *journal)
{
    bool as_json = option_given(arguments, "json");
    if (!as_json)
        run_table_print_heading(TABLE_OF_STEPS);
    steps_each(journal, print_step, &as_json);
    run_warn_if_incomplete(journal);
    return STATUS_DONE;
}

static uint32_t effect_mode(const struct effect *effect)
{
    return (effect->kind == EFFECT_DELETED ? &effect->before : &effect->after)->state.mode;
}

static void print_effect_json(const struct effect *effect)
{
    json_begin();
    json_string("op", EFFECT_NAMES[effect->kind]);
    json_string("path", effect->path);
    json_string("old_path", effect->kind == EFFECT_RENAMED ? effect->old_path : NULL);
    json_string("type", show_type(effect_mode(effect)));
    json_end();
}

static void print_effect_row(const struct effect *effect)
{
    static const enum colour COLOURS[EFFECT_KINDS] = {
        [EFFECT_CREATED] = COLOUR_GREEN,
        [EFFECT_MODIFIED] = COLOUR_YELLOW,
        [EFFECT_DELETED] = COLOUR_RED,
        [EFFECT_RENAMED] = COLOUR_CYAN,
    };
    printf("%s%-9s%s ", colour(COLOURS[effect->kind]), EFFECT_NAMES[effect->kind],
           colour(COLOUR_PLAIN));
    if (effect->kind == EFFECT_RENAMED)
        printf("%s -> ", show_path(effect->old_path));
    printf("%s%s\n", show_path(effect->path), S_ISDIR(effect_mode(effect)) ? "/" : "");
}

static int describe_run(const struct arguments *arguments, const struct journal *journal)
{
    struct run_effects effects;
    run_effects_load(&effects, journal);
    struct run_summary summary = run_summary_of(&effects);
    bool as_json = option_given(arguments, "json");
    if (!as_json && (output_is_terminal() || !effects.count))
        run_print_heading(NULL, journal, &summary);
    for (size_t i = 0; i < effects.count; i++)
        (as_json ? print_effect_json : print_effect_row)(&effects.effects[i]);
    int status = run_report_gaps(journal, &effects);
    run_effects_release(&effects);
    return status;
}

/* Finds the option that says how to show a run, if one is given. Returns an exit status. */
static int choose_view(const struct arguments *arguments, bool has_id, const char **view)
{
    static const char *const VIEWS[] = {"diff", "stat", "steps"};
    bool shows_patch = option_given(arguments, "diff") || option_given(arguments, "stat");
    for (size_t i = 0; i < sizeof VIEWS / sizeof *VIEWS; i++)
        if (option_given(arguments, VIEWS[i]))
            *view = VIEWS[i];
    if (*view && !has_id)
        return usage_error(arguments->command, "--%s needs the ID of a run, or 'last'", *view);
    if (shows_patch && option_given(arguments, "steps"))
        return usage_error(arguments->command,
                           "--%s and --steps don't go together; name one step, as in 7.3",
                           option_given(arguments, "diff") ? "diff" : "stat");
    if (shows_patch && option_given(arguments, "json"))
        return usage_error(arguments->command, "--%s and --json don't go together", *view);
    return STATUS_DONE;
}

static int run_runs(const struct arguments *arguments)
{
    const char *operand = arguments->operands[0];
    bool has_id = operand && names_run(operand);
    const char *view = NULL;
    int status = choose_view(arguments, has_id, &view);
    if (status)
        return status;
    if (!has_id)
        return operand ? list_runs_of_path(arguments) : list_runs(arguments, NULL);
    struct journal journal;
    status = run_load_named(&journal, operand);
    if (status)
        return status;
    if (!view)
        status = describe_run(arguments, &journal);
    else if (option_given(arguments, "steps"))
        status = list_steps(arguments, &journal);
    else
        status = compare_run(&journal, patch_form_of(arguments));
    journal_release(&journal);
    return status;
}

const struct command runs_command = {
    .name = "runs",
    .operands = "[ID|last|FILE]",
    .summary = "list runs, or what one of them changed",
    .description = "Lists the commands that changed something, newest first. With an ID, lists the "
                   "net effect of that one: each path that it created, modified, deleted or "
                   "renamed, without temporary files that came and went. The ID of a step, such as "
                   "12.3, works as well. With a file or tree, lists the runs that changed it.",
    .options =
        (const struct command_option[]){
            {"diff", 0, NULL, "show the run's changes as a patch; exit 1 if there are any"},
            OPTION_STAT,
            {"steps", 0, NULL, "list the run's steps, with what each changed"},
            {"limit", 'n', "COUNT", "list the newest COUNT runs (default on a terminal: 20)"},
            {"all", 'a', NULL, "list every run, also those without a net effect"},
            OPTION_JSON,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback runs", "what ran lately"},
            {"wayback runs 12", "which files run 12 changed"},
            {"wayback runs 12 --diff", "how it changed them"},
            {"wayback runs last --stat", "how much the last run changed in each file"},
            {"wayback runs src/main.c", "which runs changed that file"},
            {"wayback runs 12 --steps", "each prompt and tool call of an agent"},
            {0},
        },
    .max_operands = 1,
    .run = run_runs,
};
