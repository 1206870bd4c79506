#include <inttypes.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/json.h"
#include "cli/commands/common/matches.h"
#include "cli/commands/common/target.h"

enum {
    ONLY_VERSION = 1 /* stands for the version number where one moment is searched */
};

struct searcher {
    struct history *history;
    struct pattern pattern;
    bool names_only;
    bool as_json;
    bool has_found;
    int status;
    size_t searched; /* versions, of all files */

    const char *path; /* of the file that is being searched */
    char *moment;     /* the WHEN that the operand named, or NULL for every version */
    struct matches matches;
    struct bookmarks bookmarks;
};

static void print_json(const struct searcher *searcher, const struct match *match)
{
    json_begin();
    json_string("path", searcher->path);
    json_number_or_null("version", match->newest, !searcher->moment);
    if (!searcher->names_only) {
        json_number_or_null("oldest_version", match->oldest, !searcher->moment);
        json_number_or_null("line", match->line.number, !match->line.is_binary);
        if (match->line.is_binary)
            json_null("text");
        else
            json_bytes("text", match->line.bytes, match->line.length);
    }
    json_end();
}

static void print_row(const struct searcher *searcher, const struct match *match)
{
    const struct line *line = &match->line;
    const char *name = path_shortened(searcher->path);
    /* The row's start is for another command, so it must not look like an option. */
    const char *prefix = name[0] == '-' ? "./" : "";
    bool needs_quotes = output_is_terminal() || strcmp(show_text(name), name) != 0;
    printf("%s%s%s@", colour(COLOUR_MAGENTA), prefix, needs_quotes ? show_word(name) : name);
    if (searcher->moment)
        printf("%s%s", searcher->moment, colour(COLOUR_PLAIN));
    else
        printf("v%" PRIu64 "%s", match->newest, colour(COLOUR_PLAIN));
    if (searcher->names_only) {
        putchar('\n');
        return;
    }
    if (line->is_binary)
        fputs(": binary file matches", stdout);
    else
        printf(":%s%" PRIu64 "%s:", colour(COLOUR_GREEN), line->number, colour(COLOUR_PLAIN));
    if (output_is_terminal())
        fputs(show_line(line->bytes, line->length), stdout);
    else
        fwrite(line->bytes, 1, line->length, stdout);
    if (match->oldest != match->newest)
        printf("  %s[v%" PRIu64 "-v%" PRIu64 "]%s", colour(COLOUR_CYAN), match->oldest,
               match->newest, colour(COLOUR_PLAIN));
    putchar('\n');
}

static void print_matches(struct searcher *searcher)
{
    matches_finish(&searcher->matches);
    if (searcher->matches.count)
        progress_make_way();
    for (size_t i = 0; i < searcher->matches.count; i++)
        (searcher->as_json ? print_json : print_row)(searcher, &searcher->matches.items[i]);
    searcher->has_found |= searcher->matches.count > 0;
    matches_release(&searcher->matches);
    bookmarks_release(&searcher->bookmarks);
}

static bool note_line(void *context, const struct line *line)
{
    struct searcher *searcher = context;
    const struct line binary = {.bytes = "", .offset = line->offset, .is_binary = true};
    matches_add(&searcher->matches, line->is_binary ? &binary : line);
    return !line->is_binary && !searcher->names_only;
}

/* `why` says why there is no `fd`. Its first `unchanged` bytes are those of the version before. */
static void search_content(struct searcher *searcher, uint64_t version, int fd, uint64_t unchanged,
                           const char *why)
{
    progress_show("Searching versions", ++searcher->searched, 0);
    struct bookmarks *bookmarks = &searcher->bookmarks;
    matches_begin(&searcher->matches, version, bookmarks_cut(bookmarks, unchanged));
    int error = fd < 0 ? 0 : pattern_scan(&searcher->pattern, fd, bookmarks, note_line, searcher);
    if (fd >= 0 && !error)
        return;
    why = error ? strerror(-error) : why;
    searcher->status = searcher->moment
                           ? report_lost(searcher->path, why)
                           : fail(STATUS_PARTIAL, "%s@v%" PRIu64 " can't be searched: %s",
                                  show_path(searcher->path), version, why);
}

static bool search_version(void *context, const struct row *row, int fd)
{
    struct searcher *searcher = context;
    bool is_next = row->version + 1 == searcher->matches.version;
    if (fd >= 0 || row->node.why)
        search_content(searcher, row->version, fd, is_next ? row->unchanged : 0, row->node.why);
    return !(searcher->names_only && searcher->matches.count);
}

static void search_history(struct searcher *searcher, const char *path, bool as_file,
                           bool as_directory)
{
    if (as_file) {
        searcher->path = path;
        history_walk_contents(searcher->history, path, search_version, searcher);
        print_matches(searcher);
    }
    size_t count = 0;
    struct known_name *names = as_directory ? history_names(searcher->history, path, &count) : NULL;
    const char *incomplete =
        as_directory ? history_names_incomplete(searcher->history, path) : NULL;
    if (incomplete)
        searcher->status =
            fail(STATUS_PARTIAL, "%s can't be searched whole: %s", show_path(path), incomplete);
    for (size_t i = 0; i < count && !ferror(stdout); i++) {
        char *child = path_join(path, names[i].name);
        bool is_worth_it = names[i].was_file &&
                           (names[i].exists || name_is_missed(searcher->history, path, &names[i]));
        search_history(searcher, child, is_worth_it, names[i].was_directory);
        free(child);
    }
    free(names);
}

static void search_moment(struct searcher *searcher, const char *path, const struct node *node)
{
    searcher->path = path;
    if (node->presence == NODE_UNKNOWN) {
        search_content(searcher, ONLY_VERSION, -1, 0, node->why);
    } else if (S_ISREG(node->state.mode)) {
        int fd = -1;
        const char *why = node_open(searcher->history, node, &fd).why;
        search_content(searcher, ONLY_VERSION, fd, 0, why);
        sys_close(fd);
        print_matches(searcher);
    } else if (S_ISDIR(node->state.mode)) {
        struct listing listing = node_list(searcher->history, node);
        if (listing.incomplete)
            search_content(searcher, ONLY_VERSION, -1, 0, listing.incomplete);
        for (size_t i = 0; i < listing.count; i++) {
            char *child = path_join(path, listing.children[i].name);
            search_moment(searcher, child, &listing.children[i].node);
            free(child);
        }
        free(listing.children);
    }
}

/* The WHEN for each row. A directory's -1 is not that of its files, but a time holds for all. */
static char *moment_label(const struct resolved_path *target, const struct node *node)
{
    bool is_own_count = !S_ISDIR(node->state.mode) && resolved_is_anchor(target);
    if (is_own_count && target->when.kind != WHEN_TIME)
        return memory_string(target->when_text);
    return memory_string(node->time == TIME_NOW ? "now" : show_unix_time(node->time));
}

static int search_target(struct searcher *searcher, struct resolved_path *target)
{
    if (!target->when_text) {
        if (!path_is_known(searcher->history, target->path))
            return report_no_history(target->path);
        search_history(searcher, target->path, true, true);
        return STATUS_DONE;
    }
    struct node node;
    int status = target_select_present(target, &node);
    if (status)
        return status;
    searcher->moment = moment_label(target, &node);
    search_moment(searcher, target->path, &node);
    free(searcher->moment);
    searcher->moment = NULL;
    return STATUS_DONE;
}

static void search_operand(struct searcher *searcher, const char *operand)
{
    struct resolved_path target;
    int status = target_parse(&target, searcher->history, operand);
    if (!status) {
        resolved_enter_link(&target);
        status = search_target(searcher, &target);
    }
    searcher->status = status_worst(searcher->status, status);
    resolved_release(&target);
}

static int run_grep(const struct arguments *arguments)
{
    bool is_fixed = option_given(arguments, "fixed-strings");
    bool is_extended = option_given(arguments, "extended-regexp");
    if (is_fixed && is_extended)
        return usage_error(arguments->command, "-F and -E don't go together");
    setlocale(LC_CTYPE, "");
    struct searcher searcher = {
        .history = history_open(),
        .names_only = option_given(arguments, "files-with-matches"),
        .as_json = option_given(arguments, "json"),
    };
    enum pattern_syntax syntax = is_extended ? PATTERN_EXTENDED : PATTERN_BASIC;
    int status =
        pattern_compile(&searcher.pattern, arguments->operands[0],
                        is_fixed ? PATTERN_FIXED : syntax, option_given(arguments, "ignore-case"));
    for (size_t i = 1; !status && i < arguments->count; i++)
        search_operand(&searcher, arguments->operands[i]);
    pattern_release(&searcher.pattern);
    history_close(searcher.history);
    return status_worst(status_worst(status, searcher.status),
                        searcher.has_found ? STATUS_DONE : STATUS_FAILED);
}

const struct command grep_command = {
    .name = "grep",
    .operands = "PATTERN PATH...",
    .summary = "search every version of files",
    .description =
        "Searches every version of a file, or of all files in a tree, deleted ones too. Each row "
        "is PATH@vN:LINE:TEXT, and PATH@vN can be given to cat, diff or revert. A line that stayed "
        "through several versions is shown once, for the newest, with the range after it.",
    .options =
        (const struct command_option[]){
            {"fixed-strings", 'F', NULL, "PATTERN is plain text"},
            {"extended-regexp", 'E', NULL, "PATTERN is an extended regular expression"},
            {"ignore-case", 'i', NULL, "ignore case"},
            {"files-with-matches", 'l', NULL, "print only each file's newest matching version"},
            {"recursive", 'r', NULL, "accepted as in grep; trees are always searched"},
            {"line-number", 'n', NULL, "accepted as in grep; lines are always numbered"},
            OPTION_JSON,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback grep -i 'dear anna' letter.txt", "which versions had that paragraph"},
            {"wayback grep -l parse_header src", "which files, also deleted ones, ever used it"},
            {0},
        },
    .min_operands = 2,
    .max_operands = ANY_NUMBER,
    .run = run_grep,
};
