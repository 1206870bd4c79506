/* `log`, and the link vstat. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/json.h"
#include "cli/commands/common/run_summary.h"
#include "cli/commands/common/target.h"
#include "cli/logfile/journal_steps.h"
#include "text.h"

enum {
    LABEL_CAPACITY = 24,
    SHORTEST_NAME = 8,
    REMARKS_WIDTH = sizeof "wayback  (current)" - 1, /* with the program before them */
};

enum log_format {
    LOG_TABLE,
    LOG_JSON,
    LOG_TIMES,
};

struct log_request {
    enum log_grain grain;
    enum log_format format;
    uint64_t limit;
    const char *since; /* a WHEN, or NULL */
};

struct printer {
    const struct log_request *request;
    int64_t since;
    uint64_t count;
    const char *unreadable;         /* why the newest line is unknown, while it is the only line */
    struct journal run;             /* that a row last named */
    char group[2 * LABEL_CAPACITY]; /* the ID of the run or step that the last heading named */
};

/* Finds the run, and the step if the row is the work of one. False if the run is not listed. */
static bool find_author(struct printer *printer, const struct row *row, struct journal *author)
{
    if (row->run && row->run != printer->run.run.id) {
        journal_release(&printer->run);
        journal_load_by_id(&printer->run, row->run);
    }
    *author = printer->run;
    if (!row->run || !author->number || author->error)
        return false;
    /* A version of a tree is all that a run did in it. */
    bool is_of_tree = printer->request->grain == GRAIN_VERSIONS && S_ISDIR(row->mode);
    if (journal_has_steps(author) && !is_of_tree)
        *author = journal_step_view(author, journal_step_at(author, row->time));
    return true;
}

static const char *why_lost(const struct row *row)
{
    return row->node.presence == NODE_UNKNOWN ? row->node.why : NULL;
}

static void print_json(struct printer *printer, const struct row *row)
{
    struct journal author;
    bool has_author = find_author(printer, row, &author);
    json_begin();
    json_number_or_null("version", row->version, row->version);
    json_time("time", row->time);
    json_number_or_null("size", row->size, row->mode);
    json_string("op", row_op_name(row->op));
    json_string("program", row->program);
    json_number_or_null("run", author.number, has_author);
    json_number_or_null("step", author.range.first, has_author && journal_is_part(&author));
    json_string("command", has_author ? author.run.command : NULL);
    json_string("other_name", row->detail[0] ? row->detail : NULL);
    if (printer->request->grain == GRAIN_CHANGES) {
        json_number("change", printer->count);
        json_number_or_null("offset", row->offset, row->length);
        json_number_or_null("length", row->length, row->length);
    } else {
        json_bool("current", row->is_current);
    }
    json_string("lost", why_lost(row));
    json_end();
}

/* The reason for a loss, in red, is needed whole, even where it takes a second line. */
__attribute__((format(printf, 3, 4))) static void print_remark(size_t *used, enum colour shade,
                                                               const char *format, ...)
{
    va_list values;
    va_start(values, format);
    char *text = memory_format_list(format, values);
    va_end(values);
    size_t width = strlen("  ()") + text_width(text);
    if (shade == COLOUR_RED || width <= output_room(*used)) {
        printf("  %s(%s)%s", colour(shade), text, colour(COLOUR_PLAIN));
        *used += width;
    }
    free(text);
}

static void print_remarks(size_t *used, const struct printer *printer, const struct row *row)
{
    size_t room = output_room(*used + strlen(row->is_current ? "  ()  (current)" : "  ()"));
    if (row->detail[0] && room >= SHORTEST_NAME)
        print_remark(used, COLOUR_PLAIN, "%s", show_end(show_path(row->detail), room));
    if (printer->request->grain == GRAIN_CHANGES && row->length)
        print_remark(used, COLOUR_PLAIN, "%s at offset %" PRIu64, show_size(row->length),
                     row->offset);
    if (row->op == OP_OUTSIDE)
        print_remark(used, COLOUR_PLAIN, "changed without Wayback");
    if (why_lost(row))
        print_remark(used, COLOUR_RED, "lost: %s", show_text(why_lost(row)));
    if (row->is_current && row->mode)
        print_remark(used, COLOUR_GREEN, "current");
}

static void print_author(size_t *used, const struct journal *author)
{
    print_fitted(used, COLOUR_DIM, "%s: %s", journal_title(author),
                 show_text(journal_label(author)));
}

/* A narrow terminal gets the run on a line of its own, above the rows that it made. */
static void print_group_heading(struct printer *printer, const struct journal *author)
{
    const char *id = author ? journal_id_text(author) : "";
    if (strcmp(id, printer->group) == 0)
        return;
    text_copy(printer->group, sizeof printer->group, id);
    size_t used = 0;
    if (author)
        print_author(&used, author);
    putchar('\n');
}

static void print_heading(bool lists_changes, bool has_short_times)
{
    size_t used = 0;
    print_fitted(&used, COLOUR_BOLD, "%-8s %-*s %11s  %-9s %s",
                 lists_changes ? "CHANGE" : "VERSION",
                 has_short_times ? SHORT_TIME_WIDTH : TIME_WIDTH, "TIME",
                 lists_changes ? "SIZE BEFORE" : "SIZE", "WHAT", "PROGRAM");
    putchar('\n');
}

static void print_row(struct printer *printer, const struct row *row)
{
    bool lists_changes = printer->request->grain == GRAIN_CHANGES;
    bool has_short_times = output_room(0) < USUAL_TERMINAL;
    if (printer->count == 1)
        print_heading(lists_changes, has_short_times);
    struct journal author;
    bool has_author = find_author(printer, row, &author);
    bool is_narrow = output_room(0) < ROOMY_TERMINAL;
    if (is_narrow)
        print_group_heading(printer, has_author ? &author : NULL);

    char label[LABEL_CAPACITY] = "-";
    if (lists_changes)
        snprintf(label, sizeof label, "c%" PRIu64, printer->count);
    else if (row->version)
        snprintf(label, sizeof label, "v%" PRIu64, row->version);
    bool has_size = row->mode && !S_ISDIR(row->mode);
    size_t used = 0;
    print_fitted(&used, COLOUR_YELLOW, "%-8s", label);
    print_fitted(&used, COLOUR_PLAIN, " %s %11s  %-9s ",
                 (has_short_times ? show_short_time : show_time)(row->time),
                 has_size ? show_size(row->size) : "-", row_op_name(row->op));
    size_t author_column = used + REMARKS_WIDTH;
    print_fitted(&used, COLOUR_PLAIN, "%s", row->program[0] ? show_text(row->program) : "-");
    print_remarks(&used, printer, row);
    if (has_author && !is_narrow) {
        print_fitted(&used, COLOUR_PLAIN, "%*s  ", (int)(author_column - MIN(used, author_column)),
                     "");
        print_author(&used, &author);
    }
    putchar('\n');
}

static bool print_moment(void *context, const struct row *row)
{
    struct printer *printer = context;
    if (row->time <= printer->since)
        return false;
    printer->unreadable = printer->count++ ? NULL : why_lost(row);
    if (printer->request->format == LOG_JSON)
        print_json(printer, row);
    else if (printer->request->format == LOG_TIMES)
        puts(show_time(row->time));
    else
        print_row(printer, row);
    return printer->count < printer->request->limit && !ferror(stdout);
}

static int print_log(const char *operand, const struct log_request *request)
{
    struct history *history = history_open();
    struct printer printer = {.request = request, .since = INT64_MIN};
    struct resolved_path target;
    int status = target_parse(&target, history, operand);
    if (!status && request->since)
        status = target_set_when(&target, request->since);
    if (!status && request->since)
        status = target_select_time(&target, &printer.since);
    if (!status && !history_walk(history, target.path, request->grain, print_moment, &printer))
        status = report_no_history(target.path);
    if (!status && printer.unreadable)
        status = report_lost(target.path, printer.unreadable);
    if (!status && !printer.count && request->since)
        status = fail(STATUS_FAILED, "%s has not changed since %s", show_path(target.path),
                      request->since);
    journal_release(&printer.run);
    resolved_release(&target);
    history_close(history);
    return status;
}

static int run_log(const struct arguments *arguments)
{
    struct log_request request = {
        .grain = option_given(arguments, "writes") ? GRAIN_CHANGES : GRAIN_VERSIONS,
        .format = option_given(arguments, "json") ? LOG_JSON : LOG_TABLE,
        .limit = UINT64_MAX,
        .since = option_value(arguments, "since"),
    };
    int status = option_number(arguments, "limit", &request.limit);
    return status ? status : print_log(arguments->operands[0], &request);
}

static int run_vstat(const struct arguments *arguments)
{
    struct log_request request = {
        .grain = GRAIN_CHANGES,
        .format = option_given(arguments, "times") ? LOG_TIMES : LOG_TABLE,
        .limit = UINT64_MAX,
        .since = option_value(arguments, "date"),
    };
    if (option_given(arguments, "json"))
        request.format = LOG_JSON;
    uint64_t count = UINT64_MAX;
    int status = option_number(arguments, "changes", &request.limit);
    if (!status)
        status = option_number(arguments, "count", &count);
    if (count < request.limit)
        request.limit = count;
    return status ? status : print_log(arguments->operands[0], &request);
}

const struct command log_command = {
    .name = "log",
    .operands = "PATH",
    .summary = "list the versions of a file or tree",
    .description = "Lists what happened to a path, newest first, also after it was deleted or "
                   "renamed. A version is the content between two saves. Deletions and changes of "
                   "attributes are listed too, but have no number.",
    .options =
        (const struct command_option[]){
            {"writes", 0, NULL, "list every single change"},
            {"limit", 'n', "COUNT", "stop after COUNT lines"},
            {"since", 0, "WHEN", "list only what came after WHEN"},
            OPTION_JSON,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback log notes.txt", "every version, with the program and the run that wrote it"},
            {"wayback log --writes -n 20 data.db", "the last 20 changes; undo one with --at c1"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_log,
};

const struct command vstat_command = {
    .name = "vstat",
    .operands = "PATH",
    .summary = "list the changes of a file",
    .description = "Lists each change of a path, newest first, as 'wayback log --writes' does.",
    .options =
        (const struct command_option[]){
            {"changes", 'n', "N", "only the newest N changes"},
            {"date", 'd', "WHEN", "only changes after WHEN, which may be yyyy:mm:dd:hh:mm:ss"},
            {"count", 'c', "COUNT", "stop after COUNT lines"},
            {"times", 'l', NULL, "print only the times"},
            OPTION_JSON,
            {0},
        },
    .examples =
        (const struct example[]){{"vstat -l -d 1h notes.txt", "when it changed lately"}, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .flags = COMMAND_IS_LINK,
    .run = run_vstat,
};
