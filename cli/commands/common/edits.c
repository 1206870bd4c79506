/*
 * The texts of each side are joined into one file, with the number of their comparison before every
 * line. No line can then match one of another comparison, so diff's answer for the whole is an
 * answer for each.
 */
#include "cli/commands/common/edits.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/scratch.h"
#include "sys.h"

enum {
    BATCH_LINES = 32 * 1024, /* the time that diff takes may grow with the square of this */
    BATCH_BYTES = 16 << 20,
    TAG_CAPACITY = 24,
};

size_t line_end(const struct buffer *text, size_t start)
{
    if (start >= text->length)
        return text->length;
    const uint8_t *newline = memchr(text->bytes + start, '\n', text->length - start);
    return newline ? (size_t)(newline - text->bytes) + 1 : text->length;
}

/* Filling a batch. The ends that two texts share are left out, but for room to align an edit. */

/* Returns the bytes to leave out at the start, and notes how many lines they are. */
static size_t shared_head(struct comparison *comparison, size_t *shared)
{
    const struct buffer *old = &comparison->texts[BEFORE];
    const struct buffer *new = &comparison->texts[AFTER];
    size_t head = 0;
    *shared = 0;
    for (size_t lines = 1; *shared < old->length; lines++) {
        size_t end = line_end(old, *shared);
        if (end > new->length || old->bytes[end - 1] != '\n' ||
            memcmp(old->bytes + *shared, new->bytes + *shared, end - *shared) != 0)
            break;
        *shared = end;
        if (lines > CONTEXT_LINES) {
            head = line_end(old, head);
            comparison->skipped++;
        }
    }
    return head;
}

static size_t shared_tail(const struct comparison *comparison, size_t shared_head_length)
{
    const struct buffer *old = &comparison->texts[BEFORE];
    const struct buffer *new = &comparison->texts[AFTER];
    size_t most = MIN(old->length, new->length) - shared_head_length;
    size_t tail = 0;
    while (tail < most && old->bytes[old->length - tail - 1] == new->bytes[new->length - tail - 1])
        tail++;
    size_t start = old->length - tail;
    for (int lines = 0; lines <= CONTEXT_LINES; lines++)
        start = line_end(old, start);
    return old->length - start;
}

static size_t count_lines(const struct buffer *text)
{
    size_t count = 0;
    for (size_t at = 0; at < text->length; at = line_end(text, at))
        count++;
    return count;
}

static void add_lines(struct batch *batch, struct comparison *comparison, enum run_side side,
                      size_t head, size_t tail)
{
    const struct buffer *text = &comparison->texts[side];
    char tag[TAG_CAPACITY];
    size_t tag_length = (size_t)snprintf(tag, sizeof tag, "%zx ", batch->count);
    comparison->places[side] = batch->line_counts[side];
    for (size_t at = head, end = 0; at < text->length - tail; at = end) {
        end = line_end(text, at);
        bool is_unended = text->bytes[end - 1] != '\n';
        if (is_unended)
            tag[tag_length - 1] = '\\'; /* it differs from the same line with its end */
        buffer_add(&batch->texts[side], tag, tag_length);
        buffer_add(&batch->texts[side], text->bytes + at, end - at);
        if (is_unended)
            buffer_add(&batch->texts[side], "\n", 1);
        comparison->lengths[side]++;
    }
    batch->line_counts[side] += comparison->lengths[side];
}

void batch_add(struct batch *batch, struct comparison *comparison)
{
    const struct buffer *texts = comparison->texts;
    batch->bytes += texts[BEFORE].length + texts[AFTER].length;
    if (!texts[BEFORE].length || !texts[AFTER].length) {
        struct edit all = {.ends = {count_lines(&texts[BEFORE]), count_lines(&texts[AFTER])}};
        ARRAY_PUSH(comparison->edits, comparison->count, all);
        return;
    }
    size_t shared = 0;
    size_t head = shared_head(comparison, &shared);
    size_t tail = shared_tail(comparison, shared);
    add_lines(batch, comparison, BEFORE, head, tail);
    add_lines(batch, comparison, AFTER, head, tail);
    ARRAY_PUSH(batch->comparisons, batch->count, comparison);
}

bool batch_is_full(const struct batch *batch)
{
    return batch->line_counts[BEFORE] + batch->line_counts[AFTER] >= BATCH_LINES ||
           batch->bytes >= BATCH_BYTES;
}

/* Running diff. Of its answer only the ranges are read, into a mark for each line of each side. */

/* Returns a negative errno. */
static int start_diff(pid_t *child, const struct batch *batch, int output)
{
    int fds[SIDES];
    char paths[SIDES][FD_PATH_CAPACITY];
    int error = 0;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int side = 0; side < SIDES; side++) {
        const struct buffer *text = &batch->texts[side];
        int fd = fds[side] = scratch_file_open(text->length);
        if (!error)
            error = fd < 0 ? fd : sys_write_at(fd, text->bytes, text->length, 0);
        sys_fd_path(paths[side], fd);
        posix_spawn_file_actions_adddup2(&actions, fd, fd); /* clears close-on-exec */
    }
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    char *argv[] = {"diff", "-a", "-U0", paths[BEFORE], paths[AFTER], NULL};
    if (!error)
        error = -posix_spawnp(child, argv[0], &actions, NULL, argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    sys_close(fds[BEFORE]);
    sys_close(fds[AFTER]);
    return error;
}

/* From a line such as "@@ -7,2 +7 @@". False if it leads outside the batch. */
static bool mark_ranges(const struct batch *batch, char *line, bool *const marks[SIDES])
{
    for (int side = 0; side < SIDES; side++) {
        line += strcspn(line, "0123456789");
        size_t first = strtoull(line, &line, 10);
        size_t count = *line == ',' ? strtoull(line + 1, &line, 10) : 1;
        size_t total = batch->line_counts[side];
        if (count && (!first || first > total || count > total - first + 1))
            return false;
        if (count)
            memset(marks[side] + first - 1, true, count);
    }
    return true;
}

/* Returns a negative errno; -EBADMSG if diff ran and failed. */
static int mark_changed_lines(const struct batch *batch, bool *const marks[SIDES])
{
    int ends[2];
    FILE *input = pipe2(ends, O_CLOEXEC) == 0 ? fdopen(ends[0], "r") : NULL;
    if (!input)
        return -errno;
    signal(SIGCHLD, SIG_DFL); /* if it was inherited as ignored, the status would be lost */
    pid_t child = 0;
    int error = start_diff(&child, batch, ends[1]);
    close(ends[1]);
    bool is_sound = true;
    char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, input) > 0;)
        if (line[0] == '@')
            is_sound &= mark_ranges(batch, line, marks);
    free(line);
    fclose(input);
    if (error)
        return error;
    int status = 0;
    bool has_found_differences = waitpid(child, &status, 0) == child && WIFEXITED(status) &&
                                 WEXITSTATUS(status) == STATUS_FAILED;
    return has_found_differences && is_sound ? 0 : -EBADMSG;
}

/* False if the lines without a mark do not pair up. */
static bool gather_edits(struct comparison *comparison, bool *const marks[SIDES])
{
    size_t at[SIDES] = {0};
    for (;; at[BEFORE]++, at[AFTER]++) {
        struct edit edit;
        for (int side = 0; side < SIDES; side++) {
            edit.starts[side] = comparison->skipped + at[side];
            while (at[side] < comparison->lengths[side] &&
                   marks[side][comparison->places[side] + at[side]])
                at[side]++;
            edit.ends[side] = comparison->skipped + at[side];
        }
        if (edit.ends[BEFORE] > edit.starts[BEFORE] || edit.ends[AFTER] > edit.starts[AFTER])
            ARRAY_PUSH(comparison->edits, comparison->count, edit);
        bool old_has_ended = at[BEFORE] == comparison->lengths[BEFORE];
        bool new_has_ended = at[AFTER] == comparison->lengths[AFTER];
        if (old_has_ended || new_has_ended)
            return old_has_ended && new_has_ended;
    }
}

int batch_run(struct batch *batch)
{
    bool *const marks[SIDES] = {memory_zeroed(batch->line_counts[BEFORE] + 1),
                                memory_zeroed(batch->line_counts[AFTER] + 1)};
    int error = batch->count ? mark_changed_lines(batch, marks) : 0;
    for (size_t i = 0; !error && i < batch->count; i++)
        error = gather_edits(batch->comparisons[i], marks) ? 0 : -EBADMSG;
    for (int side = 0; side < SIDES; side++) {
        free(marks[side]);
        buffer_release(&batch->texts[side]);
    }
    free(batch->comparisons);
    *batch = (struct batch){0};
    if (error == -EBADMSG)
        return fail(STATUS_TROUBLE, "the system's diff failed");
    if (error)
        return fail(STATUS_TROUBLE, "can't run diff%s: %s",
                    error == -ENOENT ? " (is diffutils installed?)" : "", strerror(-error));
    return STATUS_DONE;
}

void comparison_release(struct comparison *comparison)
{
    buffer_release(&comparison->texts[BEFORE]);
    buffer_release(&comparison->texts[AFTER]);
    free(comparison->edits);
    *comparison = (struct comparison){0};
}
