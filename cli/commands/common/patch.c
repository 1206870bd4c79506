#include "cli/commands/common/patch.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/message.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/diffstat.h"
#include "cli/commands/common/edits.h"
#include "cli/commands/common/file_pairs.h"
#include "cli/commands/common/refusals.h"
#include "cli/commands/common/run_summary.h"

enum {
    FIRST_BLOCK = 4096, /* as for diff, a NUL in it makes a file binary */
    LONGEST_ESCAPE = sizeof "\\377" - 1,
};

/* The hash by which git, and so patch, knows an empty file. */
#define EMPTY_FILE_HASH "e69de29"

enum content_change {
    CONTENT_SAME,
    CONTENT_TEXT,
    CONTENT_BINARY,
};

/* A pair that differs, and waits for its batch. */
struct difference {
    const struct file_pair *pair;
    enum content_change content;
    struct comparison comparison;
};

static bool is_present(const struct file_pair *pair, enum run_side side)
{
    return pair->nodes[side]->presence == NODE_PRESENT;
}

static bool is_rename(const struct file_pair *pair)
{
    return strcmp(pair->paths[BEFORE], pair->paths[AFTER]) != 0;
}

/* 0 for a side that is absent. */
static uint32_t patch_mode(const struct file_pair *pair, enum run_side side)
{
    uint32_t mode = pair->nodes[side]->state.mode;
    return S_ISLNK(mode) ? S_IFLNK : mode & (S_IFMT | ACCESSPERMS);
}

/* Hunks. They are made fit for a terminal if they go to one. */

struct line_cursor {
    const struct buffer *text;
    size_t line;
    size_t offset;
};

static void skip_to_line(struct line_cursor *cursor, size_t line)
{
    for (; cursor->line < line && cursor->offset < cursor->text->length; cursor->line++)
        cursor->offset = line_end(cursor->text, cursor->offset);
}

static void print_to_line(struct line_cursor *cursor, size_t line, char sign, enum colour shade)
{
    for (; cursor->line < line; cursor->line++) {
        const char *bytes = (const char *)cursor->text->bytes + cursor->offset;
        size_t length = line_end(cursor->text, cursor->offset) - cursor->offset;
        cursor->offset += length;
        bool is_ended = bytes[length - 1] == '\n';
        if (output_is_terminal()) {
            printf("%s%c%s%s\n", colour(shade), sign, show_line(bytes, length - is_ended),
                   colour(COLOUR_PLAIN));
        } else {
            putchar_unlocked(sign);
            fwrite_unlocked(bytes, 1, length - is_ended, stdout);
            putchar_unlocked('\n');
        }
        if (!is_ended)
            puts("\\ No newline at end of file");
    }
}

/* An empty range is named by the line before it. */
static void print_range(char sign, size_t start, size_t end)
{
    if (end - start == 1)
        printf(" %c%zu", sign, end);
    else
        printf(" %c%zu,%zu", sign, start + (end > start), end - start);
}

static void print_hunk(struct line_cursor cursors[SIDES], const struct edit *first,
                       const struct edit *last)
{
    size_t lead = MIN(first->starts[BEFORE], CONTEXT_LINES);
    skip_to_line(&cursors[BEFORE], first->starts[BEFORE] - lead);
    struct line_cursor end = cursors[BEFORE];
    skip_to_line(&end, last->ends[BEFORE] + CONTEXT_LINES);
    size_t trail = end.line - last->ends[BEFORE];

    printf("%s@@", colour(COLOUR_CYAN));
    print_range('-', first->starts[BEFORE] - lead, end.line);
    print_range('+', first->starts[AFTER] - lead, last->ends[AFTER] + trail);
    printf(" @@%s\n", colour(COLOUR_PLAIN));
    for (const struct edit *edit = first; edit <= last; edit++) {
        print_to_line(&cursors[BEFORE], edit->starts[BEFORE], ' ', COLOUR_PLAIN);
        print_to_line(&cursors[BEFORE], edit->ends[BEFORE], '-', COLOUR_RED);
        skip_to_line(&cursors[AFTER], edit->starts[AFTER]);
        print_to_line(&cursors[AFTER], edit->ends[AFTER], '+', COLOUR_GREEN);
    }
    print_to_line(&cursors[BEFORE], end.line, ' ', COLOUR_PLAIN);
}

/* Edits whose context would meet are one hunk. */
static void print_hunks(const struct comparison *comparison)
{
    struct line_cursor cursors[SIDES] = {{.text = &comparison->texts[BEFORE]},
                                         {.text = &comparison->texts[AFTER]}};
    const struct edit *edits = comparison->edits;
    for (size_t first = 0, last = 0; last < comparison->count; last++) {
        bool goes_on =
            last + 1 < comparison->count &&
            edits[last + 1].starts[BEFORE] - edits[last].ends[BEFORE] <= 2 * (size_t)CONTEXT_LINES;
        if (goes_on)
            continue;
        print_hunk(cursors, &edits[first], &edits[last]);
        first = last + 1;
    }
}

/* Headers. */

/* Quoted as in C unless it is plain. */
static char *patch_name(const char *prefix, const char *path)
{
    const char *name = path_shortened(path);
    name += name[0] == '/';
    if (strcmp(show_text(name), name) == 0 && !strpbrk(name, " \"\\"))
        return memory_format("%s%s", prefix, name);
    char *escaped = memory_zeroed(LONGEST_ESCAPE * strlen(name) + 1);
    for (char *out = escaped; *name; name++) {
        if (*name < ' ' || *name > '~' || strchr("\"\\", *name))
            out += snprintf(out, LONGEST_ESCAPE + 1, "\\%03o", (uint8_t)*name);
        else
            *out++ = *name;
    }
    char *quoted = memory_format("\"%s%s\"", prefix, escaped);
    free(escaped);
    return quoted;
}

static void print_renaming(const char *word, const char *path)
{
    char *name = patch_name("", path);
    printf("rename %s %s\n", word, name);
    free(name);
}

static void print_header(const struct file_pair *pair, char *const names[SIDES], bool is_same)
{
    uint32_t old_mode = patch_mode(pair, BEFORE);
    uint32_t new_mode = patch_mode(pair, AFTER);
    printf("%sdiff --git %s %s%s\n", colour(COLOUR_BOLD), names[BEFORE], names[AFTER],
           colour(COLOUR_PLAIN));
    if (!old_mode)
        printf("new file mode %o\n", new_mode);
    else if (!new_mode)
        printf("deleted file mode %o\n%s", old_mode,
               is_same ? "index " EMPTY_FILE_HASH "..0000000\n" : "");
    else if (old_mode != new_mode)
        printf("old mode %o\nnew mode %o\n", old_mode, new_mode);
    else if (S_ISLNK(new_mode))
        printf("index 1111111..2222222 %o\n", new_mode); /* only the mode matters */
    if (!is_rename(pair))
        return;
    if (is_same)
        puts("similarity index 100%");
    print_renaming("from", pair->paths[BEFORE]);
    print_renaming("to", pair->paths[AFTER]);
}

static void print_difference(const struct difference *difference)
{
    const struct file_pair *pair = difference->pair;
    char *names[] = {patch_name("a/", pair->paths[BEFORE]), patch_name("b/", pair->paths[AFTER])};
    const char *old = is_present(pair, BEFORE) ? names[BEFORE] : "/dev/null";
    const char *new = is_present(pair, AFTER) ? names[AFTER] : "/dev/null";
    progress_make_way();
    print_header(pair, names, difference->content == CONTENT_SAME);
    if (difference->content == CONTENT_BINARY)
        printf("Binary files %s and %s differ\n", old, new);
    if (difference->content == CONTENT_TEXT) {
        printf("%s--- %s%s\n", colour(COLOUR_BOLD), old, colour(COLOUR_PLAIN));
        printf("%s+++ %s%s\n", colour(COLOUR_BOLD), new, colour(COLOUR_PLAIN));
        print_hunks(&difference->comparison);
    }
    free(names[BEFORE]);
    free(names[AFTER]);
}

/* Reading the two sides. That of a link is its target, and that of an absent file is empty. */

/* Reads on, until the text has `length` bytes. Returns a negative errno. */
static int read_up_to(int fd, struct buffer *text, uint64_t length)
{
    if (fd < 0 || text->length >= length)
        return 0;
    text->bytes = memory_resize(text->bytes, length, 1);
    text->capacity = length;
    ssize_t count =
        sys_read_at(fd, text->bytes + text->length, length - text->length, text->length);
    text->length += count > 0 ? (size_t)count : 0;
    return count < 0 ? (int)count : 0;
}

/* Returns why it can't be done, or NULL. */
static const char *open_side(struct history *history, const struct node *node, int *fd,
                             struct buffer *text)
{
    if (S_ISLNK(node->state.mode)) {
        const char *target = NULL;
        const char *why = node_link_target(history, node, &target).why;
        if (!why)
            buffer_add(text, target, strlen(target));
        return why;
    }
    const char *why = node->state.size ? node_open(history, node, fd).why : NULL;
    int error = read_up_to(*fd, text, MIN(node->state.size, FIRST_BLOCK));
    return error ? strerror(-error) : why;
}

/* A binary file may be huge, and is not read into memory. Returns a negative errno. */
static int compare_contents(struct difference *difference, const int fds[SIDES])
{
    struct buffer *texts = difference->comparison.texts;
    uint64_t sizes[SIDES];
    bool is_binary = false;
    for (int side = 0; side < SIDES; side++) {
        sizes[side] = difference->pair->nodes[side]->state.size;
        is_binary |= texts[side].length && memchr(texts[side].bytes, '\0', texts[side].length);
    }
    if (is_binary) {
        int verdict = sizes[BEFORE] == sizes[AFTER]
                          ? files_compare(fds[BEFORE], fds[AFTER], sizes[BEFORE])
                          : FILES_DIFFER;
        difference->content = verdict ? CONTENT_BINARY : CONTENT_SAME;
        return MIN(verdict, 0);
    }
    int error = 0;
    for (int side = 0; side < SIDES && !error; side++)
        error = read_up_to(fds[side], &texts[side], sizes[side]);
    if (!buffers_are_equal(&texts[BEFORE], &texts[AFTER]))
        difference->content = CONTENT_TEXT;
    return error;
}

/* Returns an exit status. */
static int read_difference(struct history *history, struct difference *difference)
{
    const struct file_pair *pair = difference->pair;
    if (S_ISREG(patch_mode(pair, BEFORE)) &&
        node_same_content(history, pair->nodes[BEFORE], pair->nodes[AFTER]))
        return STATUS_DONE;
    int fds[SIDES] = {-1, -1};
    int status = STATUS_DONE;
    for (int side = 0; side < SIDES && !status; side++) {
        const char *why =
            open_side(history, pair->nodes[side], &fds[side], &difference->comparison.texts[side]);
        status = why ? report_lost(pair->paths[side], why) : STATUS_DONE;
    }
    int error = status ? 0 : compare_contents(difference, fds);
    sys_close(fds[BEFORE]);
    sys_close(fds[AFTER]);
    if (difference->content != CONTENT_TEXT)
        comparison_release(&difference->comparison);
    return error ? report_lost(pair->paths[AFTER], strerror(-error)) : status;
}

/* Going through the pairs, a batch at a time. */

struct patch_writer {
    enum patch_form form;
    struct batch batch;
    struct difference **waiting;
    size_t waiting_count;
    struct diffstat diffstat;
    int status;
};

static void difference_free(struct difference *difference)
{
    comparison_release(&difference->comparison);
    free(difference);
}

static void take_pair(struct patch_writer *writer, struct history *history,
                      const struct file_pair *pair)
{
    struct difference *difference = memory_zeroed(sizeof *difference);
    difference->pair = pair;
    int status = read_difference(history, difference);
    bool differs = difference->content != CONTENT_SAME || is_rename(pair) ||
                   patch_mode(pair, BEFORE) != patch_mode(pair, AFTER);
    writer->status =
        status_worst(writer->status, status_worst(status, differs ? STATUS_FAILED : 0));
    if (status || !differs) {
        difference_free(difference);
        return;
    }
    if (difference->content == CONTENT_TEXT)
        batch_add(&writer->batch, &difference->comparison);
    ARRAY_PUSH(writer->waiting, writer->waiting_count, difference);
}

/* False if there is no use in going on. */
static bool write_batch(struct patch_writer *writer)
{
    int status = batch_run(&writer->batch);
    for (size_t i = 0; i < writer->waiting_count; i++) {
        struct difference *difference = writer->waiting[i];
        bool is_binary = difference->content == CONTENT_BINARY;
        if (!status && writer->form == PATCH_STAT)
            diffstat_add(&writer->diffstat, difference->pair,
                         is_binary ? NULL : &difference->comparison);
        else if (!status)
            print_difference(difference);
        difference_free(difference);
    }
    writer->waiting_count = 0;
    writer->status = status_worst(writer->status, status);
    return !status && !ferror(stdout);
}

/* Releases the pairs. `status` is what listing them gave. */
static int compare_pairs(struct history *history, struct file_pairs *pairs, enum patch_form form,
                         int status)
{
    struct patch_writer writer = {.form = form, .status = status};
    for (size_t i = 0; i < pairs->count; i++) {
        progress_show("Comparing", i, pairs->count);
        take_pair(&writer, history, &pairs->list[i]);
        bool ends_batch = i + 1 == pairs->count || batch_is_full(&writer.batch);
        if (ends_batch && !write_batch(&writer))
            break;
    }
    diffstat_finish(&writer.diffstat);
    free(writer.waiting);
    file_pairs_release(pairs);
    return writer.status;
}

enum patch_form patch_form_of(const struct arguments *arguments)
{
    return option_given(arguments, "stat") ? PATCH_STAT : PATCH_WHOLE;
}

int compare_trees(struct history *history, const char *path, const struct node nodes[SIDES],
                  enum patch_form form)
{
    struct file_pairs pairs = {0};
    int status = file_pairs_of_trees(&pairs, history, path, nodes);
    return compare_pairs(history, &pairs, form, status);
}

int compare_run(const struct journal *journal, enum patch_form form)
{
    struct run_effects effects;
    run_effects_load(&effects, journal);
    struct file_pairs pairs = {0};
    int status = file_pairs_of_run(&pairs, &effects);
    status = compare_pairs(effects.changes.history, &pairs, form, status);
    status = status_worst(status, run_report_gaps(journal, &effects));
    run_effects_release(&effects);
    return status;
}
