/* Judges whether anything happened to a file, without a record, between two sightings. */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/show.h"
#include "cli/history/model.h"

/* Where a writer died before it could seal: how long after its record the call may have come. */
#define UNSEALED_SLACK (15 * NANOS_PER_MILLI)

bool gap_keeps_content(enum continuity gap)
{
    return gap == GAP_UNTOUCHED || gap == GAP_SAME_CONTENT;
}

static int hash_content(struct history *history, const struct node *node, uint64_t *hash)
{
    size_t size = node->state.size;
    int fd;
    struct rebuilt rebuilt = node_open_scratch(history, node, &fd);
    if (rebuilt.why)
        return rebuilt.error ? rebuilt.error : -ENODATA;
    uint8_t *bytes = memory_resize(NULL, size, 1);
    ssize_t length = sys_read_at(fd, bytes, size, 0);
    *hash = content_hash(bytes, length < 0 ? 0 : (size_t)length);
    free(bytes);
    sys_close(fd);
    return length < 0 ? (int)length : 0;
}

/* Whether the file that `next` saw has the hash that `seal` noted. */
static bool has_sealed_content(struct history *history, const struct event *seal,
                               struct track *track, struct event *next)
{
    struct node node = node_sighted(history, next ? next->track : track, next,
                                    next ? event_time(next) - 1 : TIME_NOW);
    if (node.state.size > SMALL_FILE_LIMIT)
        return false;
    uint64_t hash = 0;
    int error = hash_content(history, &node, &hash);
    /* A failure must not pass for a change from outside, which would be counted as a version. */
    if (error == -EBADMSG)
        limits_note_loss(history, &track->limits, event_end(seal),
                         next ? event_time(next) : sys_now());
    else if (error_is_fault(error))
        limits_note_failure(history, &track->limits, NULL, error);
    return !error && hash == record_of(seal)->hash;
}

static bool attributes_differ(const struct file_state *left, const struct file_state *right)
{
    return left->mode != right->mode || left->uid != right->uid || left->gid != right->gid ||
           left->nlink != right->nlink;
}

/* `last` changed nothing, so it tells the state at the start of the gap. */
static enum continuity compare_states(struct history *history, const struct event *last,
                                      struct track *track, struct event *next)
{
    const struct record *seal = record_of(last);
    const struct file_state *then = &seal->before;
    const struct file_state *now = sighted(track, next);
    bool is_copied = then->id != now->id;
    bool lacks_records = next && record_of(next)->previous > event_end(last) &&
                         track_may_lack(track, event_end(last), event_time(next));
    if (then->size != now->size || lacks_records)
        return GAP_BROKEN;
    if (!is_copied && then->mtime == now->mtime && then->ctime == now->ctime)
        return GAP_UNTOUCHED;
    enum continuity if_same =
        is_copied && then->mtime == now->mtime ? GAP_UNTOUCHED : GAP_SAME_CONTENT;
    if (!S_ISREG(now->mode) || now->size == 0)
        return is_copied || then->mtime == now->mtime ? if_same : GAP_BROKEN;
    if (seal->kind == RECORD_SEAL && (seal->flags & FLAG_HASHED))
        return has_sealed_content(history, last, track, next) ? if_same : GAP_BROKEN;
    /* A new ctime that nothing explains is a write whose mtime was put back. */
    return then->mtime == now->mtime && (is_copied || attributes_differ(then, now)) ? if_same
                                                                                    : GAP_BROKEN;
}

static bool size_could_follow(const struct event *last, uint64_t size)
{
    const struct record *record = record_of(last);
    uint64_t before = record->before.size;
    if (last->stored.burst.count)
        return size >= before && size <= last->stored.burst.end_size;
    if (record->kind == RECORD_WRITE)
        return size == before || (size > before && size <= record->offset + record->length);
    if (record->kind == RECORD_TRUNCATE)
        return size == before || size == record->offset;
    return record->kind == RECORD_ALLOCATE || size == before;
}

/* `basis` saw the file before the change that ends at `end`; NULL if that made or brought it. */
static enum continuity judge_unsealed(const struct event *basis, int64_t end,
                                      const struct track *track, const struct event *next)
{
    const struct file_state *now = sighted(track, next);
    int64_t previous = next                          ? record_of(next)->previous
                       : track->live_trail_is_broken ? PREVIOUS_BROKEN
                                                     : track->live_trail_end;
    bool is_refuted = previous == PREVIOUS_BROKEN || previous > end ||
                      track_may_lack(track, end, next ? event_time(next) : TIME_NOW);
    if (basis && !size_could_follow(basis, now->size))
        return GAP_BROKEN;
    if (!is_refuted && now->ctime <= end + UNSEALED_SLACK)
        return GAP_UNTOUCHED;
    const struct record *record = basis ? record_of(basis) : NULL;
    return record && !record_changes_content(record->kind) && record->before.mtime == now->mtime &&
                   attributes_differ(&record->before, now)
               ? GAP_SAME_CONTENT
               : GAP_BROKEN;
}

static enum continuity judge(struct history *history, struct event *last, struct track *track,
                             struct event *next)
{
    const struct file_state *now = sighted(track, next);
    int64_t previous = next ? record_of(next)->previous : track->live_trail_end;
    bool is_vouched_for = previous >= event_time(last) && previous <= event_end(last);
    /* A record that brings a file describes the one that it displaces, which may be this one. */
    bool is_displaced = record_of(last)->before.mode && record_of(last)->before.id == now->id;
    bool arrives = event_brings(history, last) && !is_displaced;
    if (last->folded ||
        (arrives && is_vouched_for && !(next && record_of(next)->flags & FLAG_MAPPED)))
        return GAP_UNTOUCHED;
    struct event *basis = arrives ? event_pair(history, last) : last;
    if (basis) {
        const struct record *record = record_of(basis);
        if (!now->mode || (record->before.mode & S_IFMT) != (now->mode & S_IFMT) ||
            (record->before.id != now->id && !log_file_is_copy(basis->stored.log)))
            return GAP_BROKEN;
        if (record->flags & FLAG_MAPPED)
            return GAP_MAPPED;
    }
    if (is_vouched_for && now->mode)
        return GAP_UNTOUCHED;
    if (basis && !event_is_change(history, basis))
        return compare_states(history, basis, track, next);
    bool was_made_empty = record_of(last)->kind == RECORD_CREATE && S_ISREG(now->mode);
    if (!now->mode || (was_made_empty && now->size) ||
        (record_of(last)->kind == RECORD_CREATE &&
         record_of(last)->new_mode != (now->mode & S_IFMT)))
        return GAP_BROKEN;
    return judge_unsealed(basis, event_end(last), track, next);
}

enum continuity gap_judge(struct history *history, struct event *last, struct track *track,
                          struct event *next)
{
    /* The live state is not the same under every name. */
    bool is_memorable = next || last->track == track;
    if (is_memorable && last->gap != GAP_UNJUDGED && last->gap_end == next)
        return last->gap;
    enum continuity gap = judge(history, last, track, next);
    if (is_memorable) {
        last->gap = (uint8_t)gap;
        last->gap_end = next;
    }
    return gap;
}

const char *gap_explain(struct history *history, enum continuity gap, const struct event *last,
                        const struct track *track)
{
    const char *since = show_time(event_end(last));
    if (gap == GAP_MAPPED)
        return arena_format(&history->arena, "it was being written through a memory mapping (%s)",
                            since);
    if (track_unreadable(track))
        return track_unreadable(track);
    if (track_may_lack(track, event_end(last), TIME_NOW))
        return arena_format(&history->arena, HISTORY_DAMAGED " after %s" SEE_CHECK, since);
    if (track->limits.is_forgotten && track->limits.floor >= event_end(last))
        return "its history was forgotten";
    return arena_format(&history->arena, "it was changed without Wayback after %s", since);
}
