#include "cli/restore/file_flags.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <string.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"

enum {
    BARRING_FLAGS = FS_IMMUTABLE_FL | FS_APPEND_FL
};

static bool is_selected(const char *path, const char *const *paths, size_t path_count)
{
    for (size_t i = 0; i < path_count; i++)
        if (path_is_within(path, paths[i]))
            return true;
    return path_count == 0;
}

static int compare_entries(const void *left, const void *right)
{
    const struct journal_entry *first = left, *second = right;
    int order = strcmp(first->text, second->text);
    return order ? order : (first->time > second->time) - (first->time < second->time);
}

static struct flag_changes gather(const struct journal *journal, enum undo_direction direction,
                                  const char *const *paths, size_t path_count)
{
    struct journal_entry *entries = NULL;
    size_t count = 0;
    for (size_t i = 0; i < journal->entry_count; i++)
        if (journal->entries[i].kind == JOURNAL_FLAGS &&
            journal_entry_applies(journal, &journal->entries[i]) &&
            is_selected(journal->entries[i].text, paths, path_count))
            ARRAY_PUSH(entries, count, journal->entries[i]);
    if (count)
        qsort(entries, count, sizeof *entries, compare_entries);

    struct flag_changes changes = {0};
    for (size_t first = 0, last = 0; first < count; first = ++last) {
        while (last + 1 < count && strcmp(entries[last + 1].text, entries[first].text) == 0)
            last++;
        uint32_t before = (uint32_t)entries[first].value;
        uint32_t after = (uint32_t)(entries[last].value >> 32);
        struct flag_change change = {.path = entries[first].text,
                                     .changed = before ^ after,
                                     .wanted = direction == UNDO_BACKWARD ? before : after};
        ARRAY_PUSH(changes.list, changes.count, change);
    }
    free(entries);
    return changes;
}

static int set_flags(int fd, uint32_t flags)
{
    struct change change;
    long result = capture_flags(&change, fd);
    if (result)
        return (int)result;
    result = SYS(ioctl, fd, FS_IOC_SETFLAGS, &flags);
    capture_finish(&change, result);
    return (int)result;
}

static void report(const struct restore_options *options, const char *path, int error)
{
    struct restore_report line = {.action = error ? ACTION_FAILED : ACTION_ATTRIBUTES,
                                  .path = path,
                                  .detail = error ? strerror(-error) : NULL};
    options->report(options->context, &line);
}

static int apply(struct flag_change *change, bool is_final, const struct restore_options *options)
{
    uint32_t now = 0;
    int fd = sys_open(AT_FDCWD, change->path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW, 0);
    int error = fd < 0 ? fd : (int)SYS(ioctl, fd, FS_IOC_GETFLAGS, &now);
    uint32_t all = now | change->lifted;
    uint32_t wanted = (all & ~change->changed) | (change->wanted & change->changed);
    if (!error && wanted != all && !change->was_reported) {
        report(options, change->path, 0);
        change->was_reported = true;
    }
    if (!is_final) {
        change->lifted = wanted & BARRING_FLAGS;
        wanted &= ~(uint32_t)BARRING_FLAGS;
    }
    if (!error && wanted != now && !options->dry_run)
        error = set_flags(fd, wanted);
    sys_close(fd);
    /* The run made the file, or moved it. */
    return error == -ENOENT || error == -ENOTDIR ? 0 : error;
}

struct flag_changes file_flags_begin(const struct journal *journal, enum undo_direction direction,
                                     const char *const *paths, size_t path_count,
                                     const struct restore_options *options)
{
    struct flag_changes changes = gather(journal, direction, paths, path_count);
    /* What fails now is tried again, and reported, at the end. */
    for (size_t i = 0; i < changes.count; i++)
        apply(&changes.list[i], false, options);
    return changes;
}

enum restore_outcome file_flags_finish(struct flag_changes *changes,
                                       const struct restore_options *options)
{
    enum restore_outcome outcome = RESTORE_DONE;
    for (size_t i = 0; i < changes->count; i++) {
        int error = apply(&changes->list[i], true, options);
        if (!error)
            continue;
        report(options, changes->list[i].path, error);
        outcome = RESTORE_FAILED;
    }
    free(changes->list);
    *changes = (struct flag_changes){0};
    return outcome;
}
