#include "cli/commands/common/run_table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/logfile/journal_steps.h"

enum {
    CRAMPED_TERMINAL = 60, /* below that, time and directory give way to the command */
    MIDDLING_TERMINAL = 100,
    SHORTEST_DIRECTORY = 8,
};

struct columns {
    int id;
    int time; /* 0 if there is no room for it */
    int changes;
    bool is_tight; /* words give way to signs, and explanations are left to `runs ID` */
};

static struct columns columns_of(enum run_table table)
{
    int id = table == TABLE_OF_STEPS ? sizeof "1234.12" - 1 : sizeof "12345" - 1;
    size_t width = output_room(0);
    if (width >= ROOMY_TERMINAL)
        return (struct columns){id, TIME_WIDTH, sizeof "123 created, 123 deleted" - 1, false};
    int changes =
        width >= MIDDLING_TERMINAL ? sizeof "1 created, 1 modified" - 1 : sizeof "12 modified" - 1;
    return (struct columns){id, width < CRAMPED_TERMINAL ? 0 : SHORT_TIME_WIDTH, changes, true};
}

const char *run_state(const struct journal *journal)
{
    if (run_is_undone(journal))
        return "undone";
    bool has_next_step = journal_end(journal) != INT64_MAX;
    return !has_next_step && journal_is_running(journal) ? "running" : "finished";
}

uint64_t run_reversed_by(const struct journal *journal)
{
    const struct journal_entry *undoes = journal_last(journal, JOURNAL_UNDOES);
    return undoes ? run_number_of(undoes->value) : 0;
}

void run_table_print_heading(enum run_table table)
{
    struct columns columns = columns_of(table);
    size_t used = 0;
    print_fitted(&used, COLOUR_BOLD, "%-*s ", columns.id, "ID");
    if (columns.time)
        print_fitted(&used, COLOUR_BOLD, "%-*s  ", columns.time, "TIME");
    const char *command = columns.time ? "DIRECTORY $ COMMAND" : "COMMAND";
    print_fitted(&used, COLOUR_BOLD, "%-*s  %s", columns.changes, "CHANGES",
                 table == TABLE_OF_STEPS ? "STEP" : command);
    putchar('\n');
}

static const char *why_incomplete(const struct journal *journal)
{
    const struct journal_entry *unseen = journal_last(journal, JOURNAL_INCOMPLETE);
    if (unseen)
        return show_text(unseen->text);
    return journal->damaged ? "damaged journal" : "a part is noted elsewhere";
}

/* It comes before the command, which may be long enough to push it out of sight. */
static void print_state(size_t *used, const struct journal *journal,
                        const struct run_changes *changes, bool explains)
{
    const char *state = run_state(journal);
    if (strcmp(state, "finished") != 0)
        print_fitted(used, COLOUR_CYAN, "[%s] ", state);
    if (run_is_incomplete(journal))
        print_fitted(used, COLOUR_RED, "[incomplete%s%s] ", explains ? ": " : "",
                     explains ? why_incomplete(journal) : "");
    size_t gone = changes->unreachable_count;
    if (gone && !explains)
        print_fitted(used, COLOUR_RED, "[history gone] ");
    else if (gone == 1)
        print_fitted(used, COLOUR_RED, "[history gone: %s] ",
                     show_path(changes->unreachable[0].path));
    else if (gone)
        print_fitted(used, COLOUR_RED, "[history gone: %s and %zu more] ",
                     show_path(changes->unreachable[0].path), gone - 1);
}

/* For the caller to free. */
static char *remarks_on(const struct journal *journal)
{
    uint64_t reversed = run_reversed_by(journal);
    if (reversed) {
        struct journal subject = {.number = reversed,
                                  .range = journal_last(journal, JOURNAL_UNDOES)->range};
        return memory_format("  (of %s)", journal_title(&subject));
    }
    if (journal_has_steps(journal))
        return memory_format("  (%s)", show_count(journal->step_count - 1, "step"));
    return memory_string("");
}

/* The command counts most: the directory keeps only its end, and remarks give way. */
static void print_command(size_t *used, const struct journal *journal, bool is_tight)
{
    const char *command = show_text(journal->run.command);
    const char *directory = (is_tight ? show_path : show_text)(journal->run.directory);
    size_t room = output_room(*used + strlen(" $ "));
    size_t spare = room - MIN(room, text_width(command));
    print_fitted(used, COLOUR_DIM, "%s $",
                 show_end(directory, MAX(spare, MAX(room / 3, SHORTEST_DIRECTORY))));
    print_fitted(used, COLOUR_PLAIN, " %s", command);
    char *remarks = remarks_on(journal);
    if (strlen(remarks) <= output_room(*used))
        fputs(remarks, stdout);
    free(remarks);
}

void run_table_print_row(enum run_table table, const struct journal *journal,
                         const struct run_summary *summary, const struct run_changes *changes)
{
    struct columns columns = columns_of(table);
    int64_t time = journal_start(journal);
    size_t used = 0;
    print_fitted(&used, COLOUR_YELLOW, "%-*s", columns.id, journal_id_text(journal));
    if (columns.time)
        print_fitted(&used, COLOUR_PLAIN, " %s ",
                     columns.is_tight ? show_short_time(time) : show_time(time));
    print_fitted(
        &used, COLOUR_PLAIN, " %-*s  ", columns.changes,
        run_summary_within(summary, columns.is_tight ? (size_t)columns.changes : SIZE_MAX));
    print_state(&used, journal, changes, !columns.is_tight);
    if (table == TABLE_OF_STEPS || !columns.time)
        print_fitted(&used, COLOUR_PLAIN, "%s", show_text(journal_label(journal)));
    else
        print_command(&used, journal, columns.is_tight);
    putchar('\n');
}
