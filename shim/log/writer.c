#include "shim/log/writer.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>

#include "shim/log/live_dir.h"

/* A program without the shim may change the layout, and announces nothing. */
#define LAYOUT_LIFETIME (50 * NANOS_PER_MILLI)

enum {
    USUAL_DESCRIPTOR_LIMIT = 1024,
    HOST_HEADROOM = 192,
    DESCRIPTORS_PER_CHANGE = 12,
    MOST_POLICIES = 1024,
};

/* Ours lie just below 1024 while that is clear of the host, and then twice as high as needed. */
void writer_give_way(struct writer *writer, int fd)
{
    uint64_t lowest = (uint64_t)fd + HOST_HEADROOM;
    uint64_t limit = writer->descriptor_limit;
    uint64_t end =
        lowest + KEPT_DESCRIPTORS <= USUAL_DESCRIPTOR_LIMIT ? USUAL_DESCRIPTOR_LIMIT : 2 * lowest;
    if (end > limit)
        end = limit;
    writer->first_kept = end >= lowest + KEPT_DESCRIPTORS ? (int)(end - KEPT_DESCRIPTORS) : 0;
}

int writer_start(struct writer *writer)
{
    if (writer->is_started)
        return 0;
    struct rlimit files = {0};
    SYS(getrlimit, RLIMIT_NOFILE, &files);
    writer->descriptor_limit = files.rlim_cur < INT32_MAX ? files.rlim_cur : INT32_MAX;
    writer_give_way(writer, 0);
    writer->user = (uid_t)SYS(geteuid);
    writer->group = (gid_t)SYS(getegid);
    writer->syncs = environment_enables(writer->environment, "WAYBACK_SYNC");
    int error = shared_attach(writer->user, &writer->shared, &writer->shared_is_private);
    if (!error)
        error = user_dirs_load(writer);
    if (!error)
        shared_keep_order(writer->shared, writer->user_dirs.state);
    writer->is_started = !error;
    return error;
}

void writer_stop(struct writer *writer)
{
    writer_forget_layout(writer);
    heap_release(&writer->heap);
    writer->noted_logs = NULL;
    writer->journal_run = 0;
    writer->overgrown = NULL;
    writer->is_started = false;
}

bool writer_is_stale(const struct writer *writer, int64_t now)
{
    if (!writer->policies)
        return false;
    bool is_old = !time_is_within(writer->cache_time, now, LAYOUT_LIFETIME);
    bool has_changed = writer->layout_seen != writer->shared->layout_changes;
    return is_old || has_changed || HASH_COUNT(writer->policies) > MOST_POLICIES;
}

static bool is_crowded(const struct writer *writer)
{
    return __builtin_popcountll(writer->kept) > KEPT_DESCRIPTORS - DESCRIPTORS_PER_CHANGE;
}

bool writer_make_room(struct writer *writer)
{
    while (is_crowded(writer) && writer->dirs) {
        struct live_dir *idlest = writer->dirs;
        for (struct live_dir *each = idlest; each; each = each->hh.next)
            if (each->last_use < idlest->last_use)
                idlest = each;
        live_dir_close(writer, idlest);
    }
    return !is_crowded(writer);
}

void writer_close_files(struct writer *writer)
{
    while (writer->dirs)
        live_dir_close(writer, writer->dirs);
    if (writer->journal)
        writer_close(writer, writer->journal - 1);
    writer->journal = 0;
    writer->holds_low_descriptors = false;
}

void writer_forget_layout(struct writer *writer)
{
    writer_close_files(writer);
    heap_release(&writer->cache);
    writer->policies = NULL;
}

void writer_announce_layout(struct writer *writer, bool has_caught_up)
{
    uint32_t before = atomic_fetch_add(&writer->shared->layout_changes, 1);
    if (has_caught_up && before == writer->layout_seen)
        writer->layout_seen++;
}

/* The descriptor's bit in `kept`, or 0 if it lies outside our range. */
static uint64_t bit_of(const struct writer *writer, int fd)
{
    int first = writer->first_kept;
    if (!first || fd < first || fd - first >= KEPT_DESCRIPTORS)
        return 0;
    return UINT64_C(1) << (fd - first);
}

int writer_keep(struct writer *writer, int fd)
{
    if (fd < 0)
        return fd;
    bool may_keep = writer->first_kept && !writer->is_isolated;
    int moved = may_keep ? (int)SYS(fcntl, fd, F_DUPFD_CLOEXEC, writer->first_kept) : -1;
    if (!bit_of(writer, moved)) {
        sys_close(moved);
        writer->holds_low_descriptors = true;
        return fd;
    }
    sys_close(fd);
    writer->kept |= bit_of(writer, moved);
    return moved;
}

void writer_close(struct writer *writer, int fd)
{
    writer->kept &= ~bit_of(writer, fd);
    sys_close(fd);
}

bool writer_keeps(const struct writer *writer, int fd)
{
    return (writer->kept & bit_of(writer, fd)) != 0;
}
