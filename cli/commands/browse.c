/* Only chooses. What is then done, and each preview, is an ordinary command. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/child.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/picker.h"
#include "cli/commands/common/run_summary.h"
#include "cli/commands/common/step_list.h"
#include "cli/commands/common/target.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"
#include "cli/run/runner.h"

#define KEY_EXTRACT "ctrl-x"
#define KEY_FILES "tab"

enum {
    MOST_RUNS = 1000, /* the newest; each costs a journal to read */
    MOST_WORDS = 8,
    CHANGES_WIDTH = sizeof "123 modified" - 1,
};

/* What one line stands for. */
struct choice {
    const char *run; /* the ID of a run or a step, or NULL */
    bool is_undone;
    const char *path; /* or NULL */
    const char *when; /* at which the path is wanted */
};

struct menu {
    struct picker picker;
    struct choice *choices;
    size_t count;
    struct history *history; /* while a menu of paths is being filled */
    const char *path;
    struct arena arena;
};

/* Takes over `text`. */
static void menu_add(struct menu *menu, struct choice choice, char *text,
                     const char *const preview[])
{
    ARRAY_PUSH(menu->choices, menu->count, choice);
    picker_add(&menu->picker, text, preview);
    free(text);
    progress_show("Listing", menu->count, 0);
}

/* Sets `choice` to NULL if nothing is chosen. Returns an exit status. */
static int menu_show(const struct menu *menu, const struct choice **choice, bool *is_enter)
{
    struct pick pick;
    int status = picker_run(&menu->picker, &pick);
    *choice = pick.is_made && menu->choices ? &menu->choices[pick.index] : NULL;
    *is_enter = !pick.key[0];
    return status;
}

static void menu_release(struct menu *menu)
{
    picker_release(&menu->picker);
    free(menu->choices);
    arena_release(&menu->arena);
}

/* Shows the command first, so that the user can do the same without the picker. */
static int perform(const char *const words[])
{
    const char *argv[MOST_WORDS] = {runner_cli_path()};
    fputs("wayback", stderr);
    for (size_t i = 0; words[i]; i++) {
        argv[i + 1] = words[i];
        fprintf(stderr, " %s", show_path_word(words[i]));
    }
    fputc('\n', stderr);
    int status = child_run(argv, NULL, NULL, NULL);
    return status < 0 ? fail(STATUS_FAILED, "can't run that: %s", strerror(-status)) : status;
}

/* All of the run, if the choice has no path. */
static int reverse(const struct choice *choice)
{
    return perform(
        (const char *[]){choice->is_undone ? "redo" : "undo", choice->run, choice->path, NULL});
}

static int restore(const struct choice *choice)
{
    return perform((const char *[]){"revert", choice->path, "--at", choice->when, NULL});
}

/* The copy goes to the working directory, under a name that is free. */
static int extract(const struct choice *choice)
{
    char *destination = memory_format("./%.200s.old", path_name(choice->path));
    for (unsigned number = 2; path_mode(destination); number++) {
        free(destination);
        destination = memory_format("./%.200s.old%u", path_name(choice->path), number);
    }
    int status =
        perform((const char *[]){"extract", choice->path, destination, "--at", choice->when, NULL});
    free(destination);
    return status;
}

static const char *slash_for(uint32_t mode)
{
    return S_ISDIR(mode) ? "/" : "";
}

/* The paths that one run changed. */

static void add_effect(struct menu *menu, const struct choice *run, const struct effect *effect)
{
    struct arena *arena = &menu->arena;
    const char *path = effect->kind == EFFECT_RENAMED ? effect->old_path : effect->path;
    struct choice choice = {run->run, run->is_undone, arena_string(arena, path),
                            arena_string(arena, show_unix_time(effect->before.time))};
    /* Of a file that it made, the version to want is the one that it left. */
    const char *after = show_unix_time(effect->after.time);
    const char *before = choice.when;
    if (effect->kind == EFFECT_CREATED)
        choice.when = arena_string(arena, after);
    uint32_t mode = effect->after.state.mode ? effect->after.state.mode : effect->before.state.mode;
    bool is_rename = effect->kind == EFFECT_RENAMED;
    menu_add(menu, choice,
             memory_format("%-9s %s%s%s%s", EFFECT_NAMES[effect->kind], show_path(path),
                           is_rename ? " -> " : "", is_rename ? show_path(effect->path) : "",
                           slash_for(mode)),
             (const char *[]){"diff", path, "--at", before, "--to", after, NULL});
}

static int browse_effects(const struct choice *run, bool *has_chosen)
{
    struct journal journal;
    int status = run_load_operand(&journal, run->run);
    if (status)
        return status;
    struct menu menu = {.picker.keys = KEY_EXTRACT};
    menu.picker.prompt = arena_format(&menu.arena, "%s> ", journal_title(&journal));
    menu.picker.header = arena_format(
        &menu.arena, "enter: %s this path   " KEY_EXTRACT ": extract a copy   esc: back",
        run->is_undone ? "redo" : "undo");
    struct run_effects effects;
    run_effects_load(&effects, &journal);
    for (size_t i = 0; i < effects.count; i++)
        add_effect(&menu, run, &effects.effects[i]);
    run_effects_release(&effects);
    journal_release(&journal);
    const struct choice *choice;
    bool is_enter;
    status = menu_show(&menu, &choice, &is_enter);
    *has_chosen = choice != NULL;
    if (choice)
        status = is_enter ? reverse(choice) : extract(choice);
    menu_release(&menu);
    return status;
}

/* Runs and steps. */

static void add_run(struct menu *menu, const struct journal *journal,
                    const struct run_summary *summary)
{
    struct choice choice = {arena_string(&menu->arena, journal_id_text(journal)),
                            run_is_undone(journal), NULL, NULL};
    menu_add(menu, choice,
             memory_format("%-7s %s  %-*s  %s%s%s", choice.run,
                           show_short_time(journal_start(journal)), CHANGES_WIDTH,
                           run_summary_within(summary, CHANGES_WIDTH),
                           journal_is_part(journal) ? "  " : "",
                           choice.is_undone ? "[undone] " : "", show_text(journal_label(journal))),
             (const char *[]){"runs", choice.run, "--diff", NULL});
}

static bool add_step(void *menu, const struct journal *step, const struct run_effects *effects)
{
    struct run_summary summary = run_summary_of(effects);
    if (run_has_recorded_effect(step, &summary))
        add_run(menu, step, &summary);
    return true;
}

static int add_runs(struct menu *menu)
{
    uint64_t number;
    int error = journal_count(&number);
    for (size_t listed = 0; !error && number && listed < MOST_RUNS; number--) {
        struct journal journal;
        if (!journal_load(&journal, number))
            continue;
        error = journal.error;
        run_follow_moves(&journal);
        struct run_summary summary = run_summarize(&journal);
        /* Steps that cancel out can still be undone one by one. */
        if (!error && (run_has_effect(&journal, &summary) || journal_has_steps(&journal))) {
            add_run(menu, &journal, &summary);
            listed++;
        }
        if (!error && journal_has_steps(&journal))
            steps_each(&journal, add_step, menu);
        journal_release(&journal);
    }
    if (error)
        return report_unreadable_runs(error);
    return menu->count ? STATUS_DONE : report_no_runs();
}

static int browse_runs(void)
{
    struct menu menu = {.picker = {
                            .prompt = "runs> ",
                            .header = "enter: undo, or redo   " KEY_FILES ": its files   esc: quit",
                            .keys = KEY_FILES,
                        }};
    int status = add_runs(&menu);
    for (bool has_chosen = false; !status && !has_chosen;) {
        const struct choice *run;
        status = menu_show(&menu, &run, &has_chosen);
        if (!run)
            break;
        status = has_chosen ? reverse(run) : browse_effects(run, &has_chosen);
    }
    menu_release(&menu);
    return status;
}

/* A path's versions, and what was deleted beneath it. */

/* The preview is what restoring would do. */
static void add_past(struct menu *menu, const char *path, const char *when, char *text)
{
    struct choice choice = {.path = arena_string(&menu->arena, path), .when = when};
    menu_add(menu, choice, text, (const char *[]){"diff", path, "--at", "now", "--to", when, NULL});
}

static bool add_version(void *context, const struct row *row)
{
    struct menu *menu = context;
    if (row->op == OP_UNKNOWN)
        report_lost(menu->path, row->node.why);
    if (!row->version)
        return true;
    const char *when = arena_format(&menu->arena, "v%" PRIu64, row->version);
    const char *state = row->node.presence == NODE_UNKNOWN ? "  [lost]" : "";
    add_past(menu, menu->path, when,
             memory_format("%-7s %s %10s  %-8s %s%s", when, show_short_time(row->time),
                           S_ISDIR(row->mode) ? "" : show_size(row->size), row_op_name(row->op),
                           show_text(row->program), row->is_current ? "  [current]" : state));
    return true;
}

static void add_deleted(struct menu *menu, const char *directory)
{
    size_t count = 0;
    struct known_name *names = history_names(menu->history, directory, &count);
    for (const struct known_name *name = names; name < names + count; name++) {
        char *path = path_join(directory, name->name);
        if (name_is_missed(menu->history, directory, name))
            add_past(menu, path, DEFAULT_WHEN,
                     memory_format("%-7s %-*s %10s  %s%s", "deleted", SHORT_TIME_WIDTH,
                                   name->gone_at ? show_short_time(name->gone_at) : "unseen",
                                   S_ISDIR(name->last.mode) ? "" : show_size(name->last.size),
                                   show_path(path), slash_for(name->last.mode)));
        /* What git clears away in there would bury the user's own files. */
        if (name->was_directory && strcmp(name->name, GIT_NAME) != 0)
            add_deleted(menu, path);
        free(path);
    }
    free(names);
}

static int add_pasts(struct menu *menu, const char *operand)
{
    menu->history = history_open();
    struct resolved_path target;
    int status = target_parse(&target, menu->history, operand);
    if (!status) {
        resolved_enter_link(&target);
        menu->path = arena_string(&menu->arena, target.path);
        menu->picker.prompt = arena_format(&menu->arena, "%s> ", show_path(menu->path));
        history_walk(menu->history, menu->path, GRAIN_VERSIONS, add_version, menu);
        add_deleted(menu, menu->path);
        status = menu->count ? STATUS_DONE : report_no_history(menu->path);
    }
    resolved_release(&target);
    /* An open history would hold up the collector for as long as the user looks. */
    history_close(menu->history);
    return status;
}

static int browse_path(const char *operand)
{
    struct menu menu = {
        .picker.header =
            "enter: restore, as shown below   " KEY_EXTRACT ": extract a copy   esc: quit",
        .picker.keys = KEY_EXTRACT,
    };
    const struct choice *choice = NULL;
    bool is_enter = false;
    int status = add_pasts(&menu, operand);
    if (!status)
        status = menu_show(&menu, &choice, &is_enter);
    if (choice)
        status = is_enter ? restore(choice) : extract(choice);
    menu_release(&menu);
    return status;
}

static int run_browse(const struct arguments *arguments)
{
    int status = picker_check();
    if (status)
        return status;
    return arguments->count ? browse_path(arguments->operands[0]) : browse_runs();
}

const struct command browse_command = {
    .name = "browse",
    .operands = "[PATH]",
    .summary = "pick a run or a version, with a preview",
    .description =
        "Lists runs and their steps in fzf, with a diff of each. Enter undoes one, or redoes it; "
        "tab lists its files.\nWith a PATH, it lists the versions of that, and the files that were "
        "deleted beneath it. Enter restores one, and ctrl-x extracts a copy into the working "
        "directory. Type to search. Nothing is overwritten before you have said yes.",
    .examples =
        (const struct example[]){
            {"wayback browse", "find the step that broke it"},
            {"wayback browse .", "find a file that is gone"},
            {0},
        },
    .max_operands = 1,
    .run = run_browse,
};

static int run_preview(const struct arguments *arguments)
{
    return picker_preview(arguments->operands[0]);
}

const struct command preview_command = {
    .name = "preview",
    .operands = "TOKEN",
    .summary = "print the preview of a line of 'wayback browse'",
    .min_operands = 1,
    .max_operands = 1,
    .flags = COMMAND_HIDDEN,
    .run = run_preview,
};
