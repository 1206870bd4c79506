#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/json.h"
#include "cli/commands/common/patch.h"
#include "cli/commands/common/run_summary.h"
#include "cli/commands/common/step_list.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"

enum {
    SCREENFUL = 20,
    CHANGES_WIDTH = 24,
};

static const char *run_state(const struct journal *journal)
{
    if (run_is_undone(journal))
        return "undone";
    bool has_next_step = journal_end(journal) != INT64_MAX;
    return !has_next_step && journal_is_running(journal) ? "running" : "finished";
}

/* The run that an undo or redo was about, or 0. */
static uint64_t reversed_run(const struct journal *journal)
{
    const struct journal_entry *undoes = journal_last(journal, JOURNAL_UNDOES);
    return undoes ? run_number_of(undoes->value) : 0;
}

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
    uint64_t reversed = reversed_run(journal);
    json_number_or_null("about", reversed, reversed);
    json_bool("incomplete", run_is_incomplete(journal));
    json_string("unseen", unseen ? unseen->text : NULL);
    json_number("gone", summary->unreachable);
    json_number("steps", journal->step_count - 1);
    json_end();
}

static void print_what_is_gone(const struct run_changes *changes)
{
    if (!changes->unreachable_count)
        return;
    printf("  %s[history gone: %s", colour(COLOUR_RED), show_path(changes->unreachable[0].path));
    if (changes->unreachable_count > 1)
        printf(" and %zu more", changes->unreachable_count - 1);
    printf("]%s", colour(COLOUR_PLAIN));
}

static void print_run_row(const struct journal *journal, const struct run_summary *summary,
                          const struct run_changes *changes, bool is_first)
{
    if (is_first)
        printf("%s%-5s %-19s  %-*s  %s%s\n", colour(COLOUR_BOLD), "ID", "TIME", CHANGES_WIDTH,
               "CHANGES", "DIRECTORY $ COMMAND", colour(COLOUR_PLAIN));
    printf("%s%-5" PRIu64 "%s %s  %-*s  %s%s $%s %s", colour(COLOUR_YELLOW), journal->number,
           colour(COLOUR_PLAIN), show_time((int64_t)journal->run.id), CHANGES_WIDTH,
           run_summary_text(summary), colour(COLOUR_DIM), show_text(journal->run.directory),
           colour(COLOUR_PLAIN), show_text(journal->run.command));
    const char *state = run_state(journal);
    const struct journal_entry *unseen = journal_last(journal, JOURNAL_INCOMPLETE);
    uint64_t reversed = reversed_run(journal);
    struct step_range steps = reversed ? journal_last(journal, JOURNAL_UNDOES)->range : ALL_STEPS;
    if (reversed)
        printf("  (of %s)", journal_title(&(struct journal){.number = reversed, .range = steps}));
    if (journal_has_steps(journal))
        printf("  (%s)", show_count(journal->step_count - 1, "step"));
    if (strcmp(state, "finished") != 0)
        printf("  %s[%s]%s", colour(COLOUR_CYAN), state, colour(COLOUR_PLAIN));
    if (run_is_incomplete(journal))
        printf("  %s[incomplete: %s]%s", colour(COLOUR_RED),
               unseen             ? show_text(unseen->text)
               : journal->damaged ? "damaged journal"
                                  : "a part is noted elsewhere",
               colour(COLOUR_PLAIN));
    print_what_is_gone(changes);
    putchar('\n');
}

static int list_runs(const struct arguments *arguments)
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
        if (!journal_load(&journal, number))
            continue;
        if (journal.error) {
            error = journal.error;
            continue;
        }
        run_follow_moves(&journal);
        struct run_effects effects = {0};
        struct run_summary summary = run_summarize_into(&journal, &effects);
        bool is_listed = lists_all || run_has_effect(&journal, &summary);
        if (is_listed && as_json)
            print_run_json(&journal, &summary);
        else if (is_listed)
            print_run_row(&journal, &summary, &effects.changes, !listed);
        listed += is_listed;
        run_effects_release(&effects);
        journal_release(&journal);
    }
    if (number && fits_screen && !option_given(arguments, "limit"))
        puts("... --all lists older runs too");
    if (error)
        return report_unreadable_runs(error);
    if (listed)
        return STATUS_DONE;
    message("no run has changed anything yet");
    hint("start one with 'wayback run -- COMMAND' or 'wayback shell'");
    return STATUS_FAILED;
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

static void print_step_row(const struct journal *step, const struct run_summary *summary,
                           const struct run_changes *changes)
{
    const char *state = run_state(step);
    printf("%s%-7s%s %s  %-*s  ", colour(COLOUR_YELLOW), journal_id_text(step),
           colour(COLOUR_PLAIN), show_time(journal_start(step)), CHANGES_WIDTH,
           run_summary_text(summary));
    if (strcmp(state, "finished") != 0)
        printf("%s[%s]%s ", colour(COLOUR_CYAN), state, colour(COLOUR_PLAIN));
    if (run_is_incomplete(step))
        printf("%s[incomplete]%s ", colour(COLOUR_RED), colour(COLOUR_PLAIN));
    fputs(show_text(journal_label(step)), stdout);
    print_what_is_gone(changes);
    putchar('\n');
}

static bool print_step(void *as_json, const struct journal *step, const struct run_effects *effects)
{
    struct run_summary summary = run_summary_of(effects);
    bool is_idle_start =
        !step->range.first && journal_has_steps(step) && !run_has_effect(step, &summary);
    if (is_idle_start)
        return true;
    if (*(const bool *)as_json)
        print_step_json(step, &summary);
    else
        print_step_row(step, &summary, &effects->changes);
    return !ferror(stdout);
}

static int list_steps(const struct arguments *arguments, const struct journal *journal)
{
    bool as_json = option_given(arguments, "json");
    if (!as_json)
        printf("%s%-7s %-19s  %-*s  %s%s\n", colour(COLOUR_BOLD), "ID", "TIME", CHANGES_WIDTH,
               "CHANGES", "STEP", colour(COLOUR_PLAIN));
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
    int status = STATUS_DONE;
    if (option_given(arguments, "diff")) {
        status = compare_effects(&effects);
    } else {
        if (!as_json && (output_is_terminal() || !effects.count))
            run_print_heading(NULL, journal, &summary);
        for (size_t i = 0; i < effects.count; i++)
            (as_json ? print_effect_json : print_effect_row)(&effects.effects[i]);
    }
    run_warn_if_incomplete(journal);
    for (size_t i = 0; i < effects.changes.unreachable_count; i++)
        status = fail(
            STATUS_PARTIAL, "the run also changed %s, whose history can't be found now: %s",
            show_path(effects.changes.unreachable[i].path), effects.changes.unreachable[i].why);
    run_effects_release(&effects);
    return status;
}

static int run_runs(const struct arguments *arguments)
{
    if (option_given(arguments, "diff") && !arguments->count)
        return usage_error(arguments->command, "--diff needs the ID of a run");
    if (option_given(arguments, "diff") && option_given(arguments, "json"))
        return usage_error(arguments->command, "--diff and --json don't go together");
    bool lists_steps = option_given(arguments, "steps");
    if (lists_steps && !arguments->count)
        return usage_error(arguments->command, "--steps needs the ID of a run");
    if (lists_steps && option_given(arguments, "diff"))
        return usage_error(arguments->command,
                           "--diff and --steps don't go together; name one step, as in 7.3");
    if (!arguments->count)
        return list_runs(arguments);
    struct journal journal;
    int status = run_load_operand(&journal, arguments->operands[0]);
    if (status)
        return status;
    status = (lists_steps ? list_steps : describe_run)(arguments, &journal);
    journal_release(&journal);
    return status;
}

const struct command runs_command = {
    .name = "runs",
    .operands = "[ID]",
    .summary = "list runs, or what one of them changed",
    .description = "Lists the commands that changed something, newest first. With an ID, lists the "
                   "net effect of that one: each path that it created, modified, deleted or "
                   "renamed, without temporary files that came and went. The ID of a step, such as "
                   "12.3, works as well.",
    .options =
        (const struct command_option[]){
            {"diff", 0, NULL, "show the run's changes as a patch; exit 1 if there are any"},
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
            {"wayback runs 12 --steps", "each prompt and tool call of an agent"},
            {0},
        },
    .max_operands = 1,
    .run = run_runs,
};
