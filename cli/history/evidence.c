/* Judges whether anything happened to a file, without a record, between two sightings. */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/show.h"
#include "cli/history/model.h"

/* Where a writer died before it could seal: how long after its record the call may have come. */
#define UNSEALED_SLACK (15 * NANOS_PER_MILLI)

bool gap_keeps_content(enum gap_verdict gap)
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
static bool has_sealed_content(struct history *history, const struct loaded_record *seal,
                               struct name_history *name, struct loaded_record *next)
{
    struct node node = node_seen_by(history, next ? next->name : name, next,
                                    next ? record_time(next) - 1 : TIME_NOW);
    if (node.state.size > SMALL_FILE_LIMIT)
        return false;
    uint64_t hash = 0;
    int error = hash_content(history, &node, &hash);
    /* A failure must not pass for a change from outside, which would be counted as a version. */
    if (error == -EBADMSG)
        missing_note_loss(history, &name->missing, record_end(seal),
                          next ? record_time(next) : sys_now());
    else if (error_is_fault(error))
        missing_note_failure(history, &name->missing, NULL, error);
    return !error && hash == fields_of(seal)->hash;
}

static bool attributes_differ(const struct file_state *left, const struct file_state *right)
{
    return left->mode != right->mode || left->uid != right->uid || left->gid != right->gid ||
           left->nlink != right->nlink;
}

/* `last` changed nothing, so it tells the state at the start of the gap. */
static enum gap_verdict compare_states(struct history *history, const struct loaded_record *last,
                                       struct name_history *name, struct loaded_record *next)
{
    const struct record *seal = fields_of(last);
    const struct file_state *then = &seal->before;
    const struct file_state *now = state_seen(name, next);
    bool is_copied = then->id != now->id;
    bool lacks_records = next && fields_of(next)->previous > record_end(last) &&
                         name_may_lack(name, record_end(last), record_time(next));
    if (then->size != now->size || lacks_records)
        return GAP_BROKEN;
    if (!is_copied && then->mtime == now->mtime && then->ctime == now->ctime)
        return GAP_UNTOUCHED;
    enum gap_verdict if_same =
        is_copied && then->mtime == now->mtime ? GAP_UNTOUCHED : GAP_SAME_CONTENT;
    if (!S_ISREG(now->mode) || now->size == 0)
        return is_copied || then->mtime == now->mtime ? if_same : GAP_BROKEN;
    if (seal->kind == RECORD_SEAL && (seal->flags & FLAG_HASHED))
        return has_sealed_content(history, last, name, next) ? if_same : GAP_BROKEN;
    /* A new ctime that nothing explains is a write whose mtime was put back. */
    return then->mtime == now->mtime && (is_copied || attributes_differ(then, now)) ? if_same
                                                                                    : GAP_BROKEN;
}

static bool size_could_follow(const struct loaded_record *last, uint64_t size)
{
    const struct record *fields = fields_of(last);
    uint64_t before = fields->before.size;
    if (last->stored.burst.count)
        return size >= before && size <= last->stored.burst.end_size;
    if (fields->kind == RECORD_WRITE)
        return size == before || (size > before && size <= fields->offset + fields->length);
    if (fields->kind == RECORD_TRUNCATE)
        return size == before || size == fields->offset;
    return fields->kind == RECORD_ALLOCATE || size == before;
}

/* `basis` saw the file before the change that ends at `end`; NULL if that made or brought it. */
static enum gap_verdict judge_unsealed(const struct loaded_record *basis, int64_t end,
                                       const struct name_history *name,
                                       const struct loaded_record *next)
{
    const struct file_state *now = state_seen(name, next);
    int64_t previous = next                         ? fields_of(next)->previous
                       : name->live_trail_is_broken ? PREVIOUS_BROKEN
                                                    : name->live_previous;
    bool is_refuted = previous == PREVIOUS_BROKEN || previous > end ||
                      name_may_lack(name, end, next ? record_time(next) : TIME_NOW);
    if (basis && !size_could_follow(basis, now->size))
        return GAP_BROKEN;
    if (!is_refuted && now->ctime <= end + UNSEALED_SLACK)
        return GAP_UNTOUCHED;
    const struct record *fields = basis ? fields_of(basis) : NULL;
    return fields && !record_changes_content(fields->kind) && fields->before.mtime == now->mtime &&
                   attributes_differ(&fields->before, now)
               ? GAP_SAME_CONTENT
               : GAP_BROKEN;
}

static enum gap_verdict judge(struct history *history, struct loaded_record *last,
                              struct name_history *name, struct loaded_record *next)
{
    const struct file_state *now = state_seen(name, next);
    int64_t previous = next ? fields_of(next)->previous : name->live_previous;
    bool is_vouched_for = previous >= record_time(last) && previous <= record_end(last);
    /* A record that brings a file describes the one that it displaces, which may be this one. */
    bool is_displaced = fields_of(last)->before.mode && fields_of(last)->before.id == now->id;
    bool arrives = record_brings(history, last) && !is_displaced;
    if (last->folded ||
        (arrives && is_vouched_for && !(next && fields_of(next)->flags & FLAG_MAPPED)))
        return GAP_UNTOUCHED;
    struct loaded_record *basis = arrives ? record_pair(history, last) : last;
    if (basis) {
        const struct record *fields = fields_of(basis);
        if (!now->mode || (fields->before.mode & S_IFMT) != (now->mode & S_IFMT) ||
            (fields->before.id != now->id && !log_file_is_copy(basis->stored.log)))
            return GAP_BROKEN;
        if (fields->flags & FLAG_MAPPED)
            return GAP_MAPPED;
    }
    if (is_vouched_for && now->mode)
        return GAP_UNTOUCHED;
    if (basis && !record_is_change(history, basis))
        return compare_states(history, basis, name, next);
    bool was_made_empty = fields_of(last)->kind == RECORD_CREATE && S_ISREG(now->mode);
    if (!now->mode || (was_made_empty && now->size) ||
        (fields_of(last)->kind == RECORD_CREATE &&
         fields_of(last)->new_mode != (now->mode & S_IFMT)))
        return GAP_BROKEN;
    return judge_unsealed(basis, record_end(last), name, next);
}

enum gap_verdict gap_judge(struct history *history, struct loaded_record *last,
                           struct name_history *name, struct loaded_record *next)
{
    /* The live state is not the same under every name. */
    bool is_memorable = next || last->name == name;
    if (is_memorable && last->gap != GAP_UNJUDGED && last->gap_end == next)
        return last->gap;
    enum gap_verdict gap = judge(history, last, name, next);
    if (is_memorable) {
        last->gap = (uint8_t)gap;
        last->gap_end = next;
    }
    return gap;
}

const char *gap_explain(struct history *history, enum gap_verdict gap,
                        const struct loaded_record *last, const struct name_history *name)
{
    const char *since = show_time(record_end(last));
    if (gap == GAP_MAPPED)
        return arena_format(&history->arena, "it was being written through a memory mapping (%s)",
                            since);
    if (name_why_unreadable(name))
        return name_why_unreadable(name);
    if (name_may_lack(name, record_end(last), TIME_NOW))
        return arena_format(&history->arena, HISTORY_DAMAGED " after %s" SEE_CHECK, since);
    if (name->missing.is_forgotten && name->missing.floor >= record_end(last))
        return "its history was forgotten";
    return arena_format(&history->arena, "it was changed without Wayback after %s", since);
}
