/*
 * The rules on which "never wrong" rests. A record is true of the instant at which it was made;
 * what a name held at any other time takes evidence that nothing unrecorded came between. Where no
 * rule gives that, the answer is unknown. The rules come in five parts:
 *
 *    1. Did a recorded call take place?
 *    2. Did a file change in the gap between two records?
 *    3. Did a name in a directory change in such a gap?
 *    4. Did a name hold, at a given time, what its next record saw?
 *    5. Is a listing, or a run, whole?
 *
 * Judging and rebuilding call each other: a checksum is compared with bytes that are rebuilt across
 * later gaps, which are judged in turn. That ends, since each step goes forward in time. Judging
 * may also read more logs, and so find that records are missing.
 */
#include "cli/history/evidence.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/show.h"
#include "cli/history/checksums.h"
#include "cli/history/directories.h"
#include "cli/history/evidence_rule.h"
#include "cli/history/handles.h"
#include "cli/history/hard_links.h"
#include "cli/history/load.h"
#include "cli/history/lookup.h"
#include "cli/history/mappings.h"
#include "cli/history/missing.h"
#include "cli/history/rebuild.h"
#include "cli/history/renames.h"
#include "cli/history/strange_mtimes.h"
#include "cli/history/traces.h"
#include "cli/logfile/failure.h"
#include "cli/logfile/log_file.h"
#include "layout.h"

#define FAT_GRAIN (2 * NANOS_PER_SECOND)
#define QUARTER_HOUR (900 * NANOS_PER_SECOND)

#define WHY_DIRECTORY_DAMAGED "the history of its directory is damaged" SEE_CHECK

static const struct {
    const char *name;
    const char *reason;
} RULES[EVIDENCE_RULE_COUNT] = {
    [EVIDENCE_NONE] = {"none", "The present needs no evidence."},
    [EVIDENCE_UNREADABLE] = {"unreadable", "A log or a file that can't be read may hold anything."},
    [EVIDENCE_LOST_RECORDS] = {"lost-records",
                               "Damage to a log may have taken the record of a change."},
    [EVIDENCE_FLOOR] = {"floor", "The records of that time were dropped, by gc or by forget."},
    [EVIDENCE_LOST_MOVE] =
        {"lost-move",
         "A file that was moved is rebuilt from the records under its new name, which must be "
         "found."},
    [EVIDENCE_SAVED_BYTES] = {"saved-bytes",
                              "The saved bytes must all be there, and pass their checks."},
    [EVIDENCE_FOLD] = {"fold",
                       "Records are folded only where each plainly follows the one before."},
    [EVIDENCE_WRITER] =
        {"writer-saw",
         "A writer notes whether anything has touched the file since its last record."},
    [EVIDENCE_SAME_FILE] =
        {"same-file",
         "A name holds what its last record left there, or else something replaced it."},
    [EVIDENCE_MAPPING] =
        {"mapping", "Writes through a shared mapping make no call, and need not move any time."},
    [EVIDENCE_UNSEEN_CALLS] =
        {"unseen-calls",
         "A file that was opened by a call which no hook saw may have been changed the same way."},
    [EVIDENCE_SIZE] = {"size", "A size that the last record does not allow for shows a change."},
    [EVIDENCE_SEALED_TIMES] =
        {"sealed-times",
         "Every write moves the ctime, so a file must still have the times of its seal."},
    [EVIDENCE_NO_BYTES] =
        {"no-bytes",
         "What is empty, or no regular file, has no bytes to change; its mtime must hold."},
    [EVIDENCE_CHECKSUM] =
        {"checksum", "Whatever its times say, a file's bytes must have the hash in its seal."},
    [EVIDENCE_ATTRIBUTES] =
        {"attributes",
         "A new mode, owner or link explains a new ctime, as long as the mtime holds."},
    [EVIDENCE_COPY] =
        {"copy", "In a tree that was copied or unpacked, only sizes and mtimes are left to go by."},
    [EVIDENCE_UNSEALED] =
        {"unsealed", "Without a seal, a file's ctime must lie within 15 ms of its last record."},
    [EVIDENCE_KEPT] = {"kept",
                       "A keep vouches for what it saved and listed, at its moment and back "
                       "to the ctime of that."},
    [EVIDENCE_OLD_CTIME] =
        {"old-ctime",
         "Where no record speaks for a file, its ctime must be older than the moment."},
    [EVIDENCE_GRAIN] = {"grain", "Where only whole seconds are kept, a change in the second of the "
                                 "moment may have come after it."},
    [EVIDENCE_CLOCK] = {"clock", "A change that is dated before a record which did not see it was "
                                 "dated by a clock that was set back."},
    [EVIDENCE_BURST] = {"burst", "Nothing else touches a file between the writes of a burst."},
    [EVIDENCE_OTHER_LINK] =
        {"other-link",
         "A record under another hard link counts only if this name was the file's all along."},
    [EVIDENCE_ABSENCE] =
        {"absence",
         "A name is empty if no record left anything there, and the next one found nothing."},
    [EVIDENCE_DIR_BIRTH] = {"directory-birth",
                            "A directory's time of birth must fit its records, and the moment."},
    [EVIDENCE_DIR_MTIME] =
        {"directory-mtime",
         "A directory's mtime that no record explains shows that a name in it changed."},
    [EVIDENCE_TRACE] =
        {"trace",
         "A directory that a journal or a store knows of can't have gone without a record."},
};

const char *evidence_rule_name(enum evidence_rule rule)
{
    return RULES[rule].name;
}

const char *evidence_rule_reason(enum evidence_rule rule)
{
    return RULES[rule].reason;
}

int64_t time_grain(const struct file_state *state)
{
    /* No call sets a ctime, so it shows what the file system keeps. A directory's is its birth. */
    int64_t sample = S_ISDIR(state->mode) ? state->mtime : state->ctime;
    if (!state->mode || sample % NANOS_PER_SECOND)
        return 0;
    /* FAT keeps even seconds, and of the last access only the day, in some time zone. */
    bool is_fat = sample % FAT_GRAIN == 0 && state->atime % QUARTER_HOUR == 0;
    return is_fat ? FAT_GRAIN : NANOS_PER_SECOND;
}

bool copy_has_mtime(const struct file_state *copy, int64_t mtime)
{
    return copy->mtime == mtime || llabs(copy->mtime - mtime) < time_grain(copy);
}

/*
 * 1. Did a recorded call take place?
 *
 * A call that fails is cancelled, but a writer that is killed between its record and its call
 * leaves no word. Undoing a change of content that never came does no harm, so only changes of
 * names are questioned.
 */

bool record_is_sealed(const struct loaded_record *record)
{
    return record && record->next && fields_of(record->next)->kind == RECORD_SEAL &&
           fields_of(record->next)->previous == record_time(record);
}

/* Whether the directory's mtime has not moved from a change of names to the name's next record. */
static bool parent_mtime_holds(const struct loaded_record *record)
{
    const struct dir_history *dir = record->name->dir;
    int64_t mtime_before = fields_of(record)->parent_mtime;
    if (record->next)
        return fields_of(record->next)->parent_mtime == mtime_before;
    return dir->end_name && dir->live_path && dir->end_name->live.state.mtime == mtime_before;
}

/* Whether the next record finds the very thing that this one was about to take away. */
static bool is_still_there(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    const struct file_state *before = &fields->before;
    const struct file_state *next = state_seen(record->name, record->next);
    if (!before->mode || !next->mode || next->id != before->id)
        return false;
    /* Without a time of birth, a new directory may have been given the id of the old one. */
    if (S_ISDIR(before->mode) && !before->ctime)
        return parent_mtime_holds(record) || next->mtime == before->mtime;
    /* Linking a file into history as its own blob moves its ctime. */
    if (S_ISDIR(before->mode) || (fields->flags & FLAG_ORIGINAL))
        return true;
    return next->ctime == before->ctime && next->size == before->size;
}

static bool nothing_came(const struct loaded_record *record)
{
    return !state_seen(record->name, record->next)->mode && parent_mtime_holds(record);
}

static bool call_took_place(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (!record_changes_name(fields->kind) || record_is_sealed(record))
        return true;
    /* A rename is judged at its old name, so that its two records agree. */
    if (fields->kind == RECORD_RENAME_FROM)
        return !is_still_there(record) || record_is_sealed(record_pair(history, record));
    if (fields->kind == RECORD_RENAME_TO && record_pair(history, record))
        return record_happened(history, record->pair);
    return fields->before.mode ? !is_still_there(record) : !nothing_came(record);
}

bool record_happened(struct history *history, struct loaded_record *record)
{
    if (record->outcome == OUTCOME_UNJUDGED)
        record->outcome = call_took_place(history, record) ? OUTCOME_HAPPENED : OUTCOME_NOTHING;
    return record->outcome == OUTCOME_HAPPENED;
}

/* 2. Did a file change in the gap between two records? */

/* The two ends of a gap. */
struct gap_ends {
    struct history *history;
    struct name_history *name;
    struct loaded_record *last;
    struct loaded_record *next;
    const struct file_state *now; /* what `next` saw */
    int64_t previous;             /* what its writer knew of the file: see struct record */
};

static struct gap untouched(enum evidence_rule rule)
{
    return (struct gap){GAP_UNTOUCHED, rule};
}

static struct gap broken(enum evidence_rule rule)
{
    return (struct gap){GAP_BROKEN, rule};
}

bool gap_keeps_content(enum gap_verdict verdict)
{
    return verdict == GAP_UNTOUCHED || verdict == GAP_SAME_CONTENT;
}

static int hash_at_end(const struct gap_ends *ends, uint64_t *hash)
{
    struct history *history = ends->history;
    struct loaded_record *next = ends->next;
    struct node node = next ? node_seen_by(history, next->name, next, record_time(next) - 1)
                            : node_seen_by(history, ends->name, NULL, TIME_NOW);
    return node_hash(history, &node, hash);
}

/* Whether the file at the end of the gap has the hash that `seal` noted. */
static bool has_sealed_hash(const struct gap_ends *ends, const struct loaded_record *seal)
{
    struct history *history = ends->history;
    struct loaded_record *next = ends->next;
    uint64_t hash = 0;
    int error = hash_at_end(ends, &hash);
    /* A failure must not pass for a change from outside, which would be counted as a version. */
    if (failure_of(error) == FAILURE_DAMAGED)
        missing_note_loss(history, &ends->name->missing, record_end(seal),
                          next ? record_time(next) : sys_now());
    else if (error_is_fault(error))
        missing_note_failure(history, &ends->name->missing, NULL, error);
    return !error && hash == fields_of(seal)->hash;
}

static bool has_same_times(const struct file_state *then, const struct file_state *now)
{
    return then->id == now->id && then->size == now->size && then->mtime == now->mtime &&
           then->ctime == now->ctime;
}

/*
 * Whether a checksum shows a change that moved no time. This asks only where the bytes are at hand,
 * as a walk of versions judges every gap. Rebuilding compares the rest.
 */
static bool checksum_objects(const struct gap_ends *ends)
{
    const struct file_state *now = ends->now;
    bool has_small_image =
        ends->next && (fields_of(ends->next)->flags & FLAG_WHOLE) && now->size <= SMALL_FILE_LIMIT;
    bool is_at_hand = !ends->next || (has_small_image && time_grain(now));
    if (!is_at_hand || !now->size || !has_same_times(&fields_of(ends->last)->before, now))
        return false;
    const struct loaded_record *seal = checksum_left_by(ends->history, ends->last);
    if (!seal)
        return false;
    uint64_t hash = 0;
    int error = ends->next ? hash_at_end(ends, &hash) : name_live_checksum(ends->name, &hash);
    return !error && hash != fields_of(seal)->hash;
}

static bool attributes_differ(const struct file_state *left, const struct file_state *right)
{
    return left->mode != right->mode || left->uid != right->uid || left->gid != right->gid ||
           left->nlink != right->nlink;
}

/* `seal` is a seal, or the record of a call that came to nothing: the gap began with its state. */
static struct gap judge_sealed(const struct gap_ends *ends, struct loaded_record *seal)
{
    const struct record *fields = fields_of(seal);
    const struct file_state *then = &fields->before;
    const struct file_state *now = ends->now;
    if (then->size != now->size)
        return broken(EVIDENCE_SIZE);
    bool follows_later_record = ends->next && ends->previous > record_end(seal);
    if (follows_later_record &&
        name_may_lack(ends->name, record_end(seal), record_time(ends->next)))
        return broken(EVIDENCE_LOST_RECORDS);

    bool is_copy = then->id != now->id;
    bool keeps_mtime = is_copy ? copy_has_mtime(now, then->mtime) : then->mtime == now->mtime;
    if (has_same_times(then, now) && !attributes_differ(then, now))
        return untouched(EVIDENCE_SEALED_TIMES);

    /* Copying gives every file a new ctime, which is no change to it. */
    enum gap_verdict if_same = is_copy && keeps_mtime ? GAP_UNTOUCHED : GAP_SAME_CONTENT;
    if (!S_ISREG(now->mode) || now->size == 0)
        return (struct gap){is_copy || keeps_mtime ? if_same : GAP_BROKEN, EVIDENCE_NO_BYTES};
    /* Equal bytes would hide a change and its undo, both recorded under a name that we have lost.
     */
    if (then->nlink > 1 && !is_copy && ends->history->has_lost_link)
        return broken(EVIDENCE_OTHER_LINK);
    const struct loaded_record *summed = checksum_left_by(ends->history, seal);
    if (summed)
        return (struct gap){has_sealed_hash(ends, summed) ? if_same : GAP_BROKEN,
                            EVIDENCE_CHECKSUM};
    if (is_copy)
        return keeps_mtime ? untouched(EVIDENCE_COPY) : broken(EVIDENCE_COPY);
    if (keeps_mtime && attributes_differ(then, now))
        return (struct gap){GAP_SAME_CONTENT, EVIDENCE_ATTRIBUTES};
    /* A new ctime that nothing explains may be a write whose mtime was put back. */
    return broken(EVIDENCE_SEALED_TIMES);
}

/* Whether the change can have left this size, if it was made wholly, in part or not at all. */
static bool size_could_follow(const struct loaded_record *change, uint64_t size)
{
    const struct record *fields = fields_of(change);
    uint64_t before = fields->before.size;
    if (change->stored.burst.count)
        return size >= before && size <= change->stored.burst.end_size;
    if (size == before)
        return true;
    if (fields->kind == RECORD_WRITE)
        return size > before && size <= fields->offset + fields->length;
    if (fields->kind == RECORD_TRUNCATE)
        return size == fields->offset;
    return fields->kind == RECORD_ALLOCATE;
}

static bool only_attributes_changed(const struct record *fields, const struct file_state *now)
{
    return !record_changes_content(fields->kind) && fields->before.mtime == now->mtime &&
           attributes_differ(&fields->before, now);
}

/* The gap began with a change that no seal follows. `basis` is as in judge_gap. */
static struct gap judge_unsealed(const struct gap_ends *ends, const struct loaded_record *basis)
{
    const struct file_state *now = ends->now;
    const struct record *last = fields_of(ends->last);
    if (last->kind == RECORD_CREATE && last->new_mode != (now->mode & S_IFMT))
        return broken(EVIDENCE_SAME_FILE);
    if (last->kind == RECORD_CREATE && S_ISREG(now->mode) && now->size)
        return broken(EVIDENCE_SIZE);
    if (basis && !size_could_follow(basis, now->size))
        return broken(EVIDENCE_SIZE);

    int64_t end = record_end(ends->last);
    enum evidence_rule objection = EVIDENCE_NONE;
    if (ends->previous == PREVIOUS_BROKEN || ends->previous > end)
        objection = EVIDENCE_WRITER;
    else if (name_may_lack(ends->name, end, time_seen(ends->next)))
        objection = EVIDENCE_LOST_RECORDS;
    else if (now->ctime > end + UNSEALED_SLACK)
        objection = EVIDENCE_UNSEALED;
    if (!objection)
        return untouched(EVIDENCE_UNSEALED);
    if (basis && only_attributes_changed(fields_of(basis), now))
        return (struct gap){GAP_SAME_CONTENT, EVIDENCE_ATTRIBUTES};
    return broken(objection);
}

/* Every file in a copied tree has a new id, so there the type must do. */
static bool saw_same_file(const struct loaded_record *record, const struct file_state *now)
{
    const struct file_state *then = &fields_of(record)->before;
    if (!now->mode || (then->mode & S_IFMT) != (now->mode & S_IFMT))
        return false;
    return then->id == now->id || log_file_is_copy(record->stored.log);
}

static struct gap judge_gap(const struct gap_ends *ends)
{
    struct history *history = ends->history;
    struct loaded_record *last = ends->last;
    const struct file_state *now = ends->now;
    /* A record that brings a file describes the one that it displaces, which may be this one. */
    bool is_same_file = fields_of(last)->before.mode && fields_of(last)->before.id == now->id;
    bool has_arrived = record_brings(history, last) && !is_same_file;
    if ((is_same_file || has_arrived) &&
        mappings_cover(history, ends->name, now->id, record_time(last)))
        return (struct gap){GAP_MAPPED, EVIDENCE_MAPPING};
    if (last->folded)
        return untouched(EVIDENCE_FOLD);
    bool writer_saw_nothing =
        ends->previous >= record_time(last) && ends->previous <= record_end(last);
    bool ends_mapped = ends->next && (fields_of(ends->next)->flags & FLAG_MAPPED);
    if (has_arrived && writer_saw_nothing && !ends_mapped)
        return untouched(EVIDENCE_WRITER);

    /* The record that saw this file before the gap; NULL if it is new, or came from nowhere known.
     */
    struct loaded_record *basis = has_arrived ? record_pair(history, last) : last;
    if (!now->mode || (basis && !saw_same_file(basis, now)))
        return broken(EVIDENCE_SAME_FILE);
    if (basis && (fields_of(basis)->flags & FLAG_MAPPED))
        return (struct gap){GAP_MAPPED, EVIDENCE_MAPPING};
    if (checksum_objects(ends))
        return broken(EVIDENCE_CHECKSUM);
    if (writer_saw_nothing)
        return untouched(EVIDENCE_WRITER);
    if (basis && !record_is_change(history, basis))
        return judge_sealed(ends, basis);
    return judge_unsealed(ends, basis);
}

struct gap gap_judge(struct history *history, struct loaded_record *last, struct name_history *name,
                     struct loaded_record *next)
{
    assert(!next || record_time(last) <= record_time(next));
    /* The live state is not the same under every name. */
    bool can_be_kept = next || last->name == name;
    if (can_be_kept && last->gap != GAP_UNJUDGED && last->gap_end == next)
        return (struct gap){last->gap, last->gap_rule};
    struct gap gap = judge_gap(&(struct gap_ends){
        .history = history,
        .name = name,
        .last = last,
        .next = next,
        .now = state_seen(name, next),
        .previous = next ? fields_of(next)->previous : name->live_previous,
    });
    if (can_be_kept) {
        last->gap = (uint8_t)gap.verdict;
        last->gap_rule = (uint8_t)gap.rule;
        last->gap_end = next;
    }
    return gap;
}

bool gap_is_outside_change(struct history *history, struct loaded_record *last, bool is_own,
                           struct name_history *name, struct loaded_record *next)
{
    uint32_t mode = state_seen(name, next)->mode;
    bool was_there = !is_own || record_leaves_something(history, last);
    if (!was_there || !mode)
        return was_there != (mode != 0);
    return !S_ISDIR(mode) && gap_judge(history, last, name, next).verdict == GAP_BROKEN;
}

/* Missing records break a gap just as a change from outside does, so they are named first. */
struct doubt gap_explain(struct history *history, struct gap gap, const struct loaded_record *last,
                         const struct name_history *name)
{
    struct arena *arena = &history->arena;
    const char *since = show_time(record_end(last));
    if (gap.verdict == GAP_MAPPED)
        return (struct doubt){
            gap.rule,
            arena_format(arena, "it was being written through a memory mapping (%s)", since)};
    if (name_why_unreadable(name))
        return doubt_unreadable(name_why_unreadable(name));
    if (name_may_lack(name, record_end(last), TIME_NOW))
        return (struct doubt){EVIDENCE_LOST_RECORDS,
                              arena_format(arena, HISTORY_DAMAGED " after %s" SEE_CHECK, since)};
    if (name->missing.is_forgotten && name->missing.floor >= record_end(last))
        return (struct doubt){EVIDENCE_FLOOR, "its history was forgotten"};
    return (struct doubt){gap.rule,
                          arena_format(arena, "it was changed without Wayback after %s", since)};
}

/*
 * 3. Did a name in a directory change without a record?
 *
 * An mtime of the directory that no record explains means that one did: see strange_mtimes.h.
 */

bool gap_keeps_names(struct history *history, struct dir_history *dir, int64_t from, int64_t until)
{
    struct strange_mtimes search = strange_mtimes_of(history, dir, from, until);
    return !strange_mtimes_next(&search);
}

/* Whether a name that the node's next record found empty must have been so since before its time.
 */
static bool stayed_empty(struct history *history, const struct node *node, int64_t margin)
{
    struct dir_history *dir = node->name->dir;
    int64_t from = node->time - margin - time_grain(dir_last_state(dir));
    return gap_keeps_names(history, dir, from, time_seen(node->record) - 1);
}

/* Whether a directory that is known only by its traces may have gone, unrecorded, after `time`. */
static bool vanished_after(struct history *history, const struct name_history *name, int64_t time)
{
    if (name->first || name->live.state.mode || gap_keeps_names(history, name->dir, time, TIME_NOW))
        return false;
    traces_load(history, name->dir);
    if (!name->traced_at || name->missing.floor)
        return false;
    /* Its going moved the mtime. If something did before `time`, that may have been it. */
    struct strange_mtimes search = strange_mtimes_of(history, name->dir, name->traced_at, TIME_NOW);
    while (strange_mtimes_next(&search))
        if (search.mtime <= time)
            return false;
    return true;
}

static struct doubt doubt_of_trace(struct history *history, const struct name_history *name)
{
    return (struct doubt){EVIDENCE_TRACE,
                          arena_format(&history->arena, "%s/ was removed without Wayback after %s",
                                       show_text(name->text), show_time(name->traced_at))};
}

/*
 * 4. Did a name hold, at a given time, what its next record saw?
 *
 * `node` is what that record saw. `prior` is the name's last record before the time, or NULL.
 */

static struct node confirmed(struct node node, enum evidence_rule rule)
{
    node.rule = rule;
    return node;
}

static bool may_lack_later_records(const struct node *node)
{
    return name_may_lack(node->name, node->time, time_seen(node->record));
}

static struct node refused_for_directory_damage(struct node node)
{
    return node_doubted(node, (struct doubt){EVIDENCE_LOST_RECORDS, WHY_DIRECTORY_DAMAGED});
}

/* Refuses a node that may have been changed from outside, by `rule`. */
static struct node refused(struct history *history, struct node node,
                           const struct loaded_record *prior, enum evidence_rule rule)
{
    if (prior)
        return node_doubted(node, gap_explain(history, broken(rule), prior, node.name));
    if (may_lack_later_records(&node))
        return node_doubted(node, (struct doubt){EVIDENCE_LOST_RECORDS, WHY_DAMAGED});
    const char *why;
    if (node.record)
        why = arena_format(
            &history->arena,
            "recording began at %s, and its own times do not show that it was already so",
            show_time(record_time(node.record)));
    else
        why = arena_format(&history->arena, "it was made or changed without Wayback at %s",
                           show_time(node.state.ctime));
    return node_doubted(node, (struct doubt){rule, why});
}

/* The next record found nothing under the name. */
static struct node judge_absence(struct history *history, struct node node,
                                 struct loaded_record *prior)
{
    struct dir_history *dir = node.name->dir;
    struct doubt missing = name_doubt_at(history, node.name, node.time);
    if (missing.why)
        return node_doubted(node, missing);
    if (dir->why_lost)
        return node_doubted(node, (struct doubt){EVIDENCE_LOST_MOVE, dir->why_lost});
    if (may_lack_later_records(&node))
        return refused_for_directory_damage(node);
    if (vanished_after(history, node.name, node.time)) {
        node.dir = dir_before(history, node.name, NULL);
        return node_doubted(node, doubt_of_trace(history, node.name));
    }
    if (!record_leaves_something(history, prior))
        return confirmed(node, EVIDENCE_ABSENCE);

    /* Something went without a record. It must have gone before the time asked about. */
    int64_t birth = dir_birth(dir);
    bool dir_was_remade = record_time(prior) < birth && birth <= node.time && !dir_is_copy(dir);
    if (dir_was_remade)
        return confirmed(node, EVIDENCE_DIR_BIRTH);
    /* An mtime must show that it went, or else that mtime is lost and tells nothing of when. */
    int64_t since = record_time(prior) - CLOCK_TICK - time_grain(dir_last_state(dir));
    bool shows_removal = !gap_keeps_names(history, dir, since, node.time - CLOCK_TICK);
    if (shows_removal && stayed_empty(history, &node, CLOCK_TICK))
        return confirmed(node, EVIDENCE_DIR_MTIME);

    /* If it was a directory, the history of what it held may be left. */
    if (S_ISDIR(fields_of(prior)->before.mode) || fields_of(prior)->kind == RECORD_CREATE)
        node.dir = dir_before(history, node.name, node.record);
    if (name_may_lack(node.name, record_end(prior), node.time))
        return refused(history, node, prior, EVIDENCE_LOST_RECORDS);
    const char *why = arena_format(&history->arena, "it was removed without Wayback after %s",
                                   show_time(record_end(prior)));
    return node_doubted(node, (struct doubt){EVIDENCE_DIR_MTIME, why});
}

/* `prior` left the name empty, and the next record found something that no record brought. */
static struct node judge_newcomer(struct history *history, struct node node,
                                  struct loaded_record *prior)
{
    if (name_may_lack(node.name, record_time(prior), time_seen(node.record)))
        return refused(history, node, prior, EVIDENCE_LOST_RECORDS);
    if (!gap_keeps_names(history, node.name->dir, record_time(prior), node.time))
        return refused(history, node, prior, EVIDENCE_DIR_MTIME);
    struct node absent = {.time = node.time, .name = node.name, .record = node.record};
    return confirmed(absent, EVIDENCE_DIR_MTIME);
}

/* Whether the time lies between the record of the directory's making and the call itself. */
static bool was_being_made(struct history *history, struct dir_history *dir, int64_t time)
{
    struct name_history *name = dir_location_at(history, dir, time).name;
    const struct loaded_record *last =
        name ? record_before(name, name_record_after(history, name, time)) : NULL;
    return last && fields_of(last)->kind == RECORD_CREATE && !dir_is_copy(dir) &&
           dir_birth(dir) <= record_time(last) + NAME_CALL_SLACK;
}

/*
 * A directory that is younger than the time asked about was copied or unpacked, with all in it. But
 * beneath a floor, the record of its making may just be gone.
 */
static bool only_mtime_tells(struct history *history, const struct name_history *name, int64_t time)
{
    bool has_floor = name->missing.floor || name->dir->missing.floor;
    return time < dir_birth(name->dir) && !has_floor && !was_being_made(history, name->dir, time);
}

/* Whether the directory of `node` is the one that `prior` left under the name. */
static bool directory_follows(struct history *history, struct loaded_record *prior,
                              const struct node *node)
{
    const struct record *fields = fields_of(prior);
    int64_t birth = node->state.ctime;
    if (log_file_is_copy(prior->stored.log) || !birth)
        return true;
    if (!record_brings(history, prior))
        return fields->before.id == node->state.id;
    if (fields->kind == RECORD_CREATE)
        return birth >= fields->time - CLOCK_TICK && birth <= fields->time + NAME_CALL_SLACK;
    return birth <= fields->time + CLOCK_TICK;
}

/* A directory's `ctime` is its time of birth. The names in it are judged one by one. */
static struct node judge_directory(struct history *history, struct node node,
                                   struct loaded_record *prior)
{
    struct name_history *name = node.name;
    int64_t birth = node.state.ctime;
    bool is_live_and_unchanged = !node.record && name->live.changed <= node.time;
    if (may_lack_later_records(&node) && !is_live_and_unchanged)
        return refused_for_directory_damage(node);

    if (prior) {
        bool was_there = record_leaves_something(history, prior);
        if (was_there && directory_follows(history, prior, &node))
            return confirmed(node, EVIDENCE_DIR_BIRTH);
        /* It came without a record. It must have done so before the time asked about. */
        bool is_old_enough = birth + CLOCK_TICK <= node.time;
        if (is_old_enough && birth > record_time(prior))
            return confirmed(node, EVIDENCE_DIR_BIRTH);
        if (is_old_enough && gap_keeps_names(history, name->dir, node.time, TIME_NOW))
            return confirmed(node, EVIDENCE_DIR_MTIME);
        if (!was_there)
            return judge_newcomer(history, node, prior);
    } else if (birth <= node.time) {
        return confirmed(node, EVIDENCE_DIR_BIRTH);
    } else if (dir_is_copy(name->dir) || only_mtime_tells(history, name, node.time)) {
        return confirmed(node, EVIDENCE_COPY);
    }
    struct doubt missing = name_doubt_at(history, name, node.time);
    return missing.why ? node_doubted(node, missing)
                       : refused(history, node, prior, EVIDENCE_DIR_BIRTH);
}

/* Whether the name was the file's all along: a link or a rename would have moved its ctime. */
static bool name_was_bound(struct history *history, const struct node *node,
                           struct loaded_record *prior)
{
    if (record_leaves_something(history, prior)) {
        struct loaded_record *basis =
            record_brings(history, prior) ? record_pair(history, prior) : prior;
        if (!basis || fields_of(basis)->before.id == node->state.id)
            return true;
    }
    struct file_cursor cursor = file_cursor_at(history, node);
    while (cursor.current != node->record)
        if (!file_cursor_advance(history, &cursor) || cursor.gap != GAP_UNTOUCHED)
            return false;
    return true;
}

/* The file's last record before the node's time, under any link; NULL if the name was left empty.
 */
static struct loaded_record *last_record_of_file(struct history *history, const struct node *node,
                                                 struct loaded_record *prior)
{
    if (prior && !record_leaves_something(history, prior))
        return NULL;
    struct loaded_record *via_link = links_record_before(history, node->state.id, node->time);
    if (via_link && (!prior || record_time(via_link) > record_time(prior)))
        return via_link;
    return prior;
}

static bool leaves_file_mapped(const struct loaded_record *record, uint64_t id)
{
    return record && (fields_of(record)->flags & FLAG_MAPPED) && fields_of(record)->before.id == id;
}

/* For a file that is older than every record of its name. `first` is its own first record. */
static enum evidence_rule rule_for_oldest_version(struct history *history, const struct node *node,
                                                  const struct loaded_record *first)
{
    const struct name_history *name = node->name;
    bool follows_floor =
        first && name->missing.floor && fields_of(first)->previous == name->missing.floor;
    if (follows_floor)
        return EVIDENCE_WRITER;
    if (node->state.mtime > node->time || !only_mtime_tells(history, name, node->time) ||
        name_may_lack(name, node->time, time_seen(first)))
        return EVIDENCE_NONE;
    /* A rename keeps the file's mtime, and its record may not have come along with the copy. */
    bool may_have_moved_in = dir_is_copy(name->dir) &&
                             !gap_keeps_names(history, name->dir, node->time, time_seen(first) - 1);
    return may_have_moved_in ? EVIDENCE_NONE : EVIDENCE_COPY;
}

/* Whether the content is older than the second of the node's time, in which its ctime lies. */
static bool content_is_older(const struct node *node, const struct loaded_record *last)
{
    /* Nothing writes to the others. They can be replaced, but only a record would show that. */
    if (!S_ISREG(node->state.mode))
        return !last;
    /* An undo through another link puts the mtime back, and its record may be out of sight. */
    if (last && node->state.nlink > 1)
        return false;
    return node->state.mtime <= node->time - time_grain(&node->state) - CLOCK_TICK;
}

/* Why the file's ctime does not show that it was so at the node's time, if it does not. */
static enum evidence_rule objection_to_ctime(struct history *history, const struct node *node,
                                             struct loaded_record *last,
                                             struct loaded_record *first)
{
    const struct file_state *state = &node->state;
    /* Near a record, a ctime that lags could put a later change before the time asked about. */
    int64_t margin = record_before(node->name, node->record) ? CLOCK_TICK : 0;
    if (state->ctime + margin > node->time)
        return EVIDENCE_OLD_CTIME;
    int64_t latest = state->ctime + margin + time_grain(state);
    if (latest > node->time && !content_is_older(node, last))
        return EVIDENCE_GRAIN;
    /* A change that is dated before the last record must be one that this record saw, or made. */
    if (!last || record_is_change(history, last))
        return EVIDENCE_NONE;
    const struct file_state *then = &fields_of(last)->before;
    if (has_same_times(then, state)) {
        bool is_broken = gap_judge(history, last, node->name, first).rule == EVIDENCE_CHECKSUM;
        return is_broken ? EVIDENCE_CHECKSUM : EVIDENCE_NONE;
    }
    return latest < record_time(last) ? EVIDENCE_CLOCK : EVIDENCE_NONE;
}

/* For anything but a directory. */
static struct node judge_file(struct history *history, struct node node,
                              struct loaded_record *prior)
{
    struct name_history *name = node.name;
    struct loaded_record *first = file_cursor_at(history, &node).current;
    bool was_seen_via_link = first != node.record;
    if (was_seen_via_link && !name_was_bound(history, &node, prior))
        return refused(history, node, prior, EVIDENCE_OTHER_LINK);
    if (first && record_time(first) <= node.time)
        return confirmed(node, EVIDENCE_BURST);

    struct loaded_record *last = last_record_of_file(history, &node, prior);
    if (leaves_file_mapped(last, node.state.id) ||
        (last && mappings_cover(history, name, node.state.id, node.time)))
        return node_doubted(
            node, gap_explain(history, (struct gap){GAP_MAPPED, EVIDENCE_MAPPING}, last, name));
    enum evidence_rule objection = objection_to_ctime(history, &node, last, first);
    if (!objection)
        return confirmed(node, EVIDENCE_OLD_CTIME);

    struct gap gap = last ? gap_judge(history, last, name, first) : broken(objection);
    if (gap.verdict == GAP_UNTOUCHED)
        return confirmed(node, gap.rule);
    if (gap.verdict == GAP_BROKEN && objection != EVIDENCE_OLD_CTIME)
        gap.rule = objection;
    /* Without `prior`, what moved the ctime may be the very link that gave the file this name. */
    if (gap.verdict == GAP_SAME_CONTENT && !prior) {
        gap = broken(EVIDENCE_OTHER_LINK);
    } else if (gap.verdict == GAP_SAME_CONTENT) {
        if (!record_is_change(history, last))
            node.state = fields_of(last)->before;
        return confirmed(node, gap.rule);
    }

    struct doubt missing = name_doubt_at(history, name, node.time);
    if (missing.why)
        return node_doubted(node, missing);
    if (prior && !last)
        return judge_newcomer(history, node, prior);
    enum evidence_rule rule =
        prior ? EVIDENCE_NONE : rule_for_oldest_version(history, &node, first);
    if (rule)
        return confirmed(node, rule);
    if (last)
        return node_doubted(node, gap_explain(history, gap, last, name));
    return refused(history, node, NULL, gap.rule);
}

struct node node_judge(struct history *history, struct node node)
{
    assert(node.time != TIME_NOW);
    if (node.presence == NODE_UNKNOWN)
        return node;
    if (name_why_unreadable(node.name))
        return node_doubted(node, doubt_unreadable(name_why_unreadable(node.name)));
    struct loaded_record *prior = record_before(node.name, node.record);
    if (node.presence == NODE_ABSENT)
        return judge_absence(history, node, prior);
    return node.dir ? judge_directory(history, node, prior) : judge_file(history, node, prior);
}

const struct loaded_record *node_checksum(struct history *history, const struct node *node)
{
    /* What a record saw is true of its own instant, and so is the present. */
    if (node->time >= time_seen(node->record) - 1)
        return NULL;
    struct loaded_record *prior = record_before(node->name, node->record);
    struct loaded_record *last = last_record_of_file(history, node, prior);
    bool rests_on_times = last && has_same_times(&fields_of(last)->before, &node->state);
    return rests_on_times ? checksum_left_by(history, last) : NULL;
}

/* 5. Is a listing, or a run, whole? */

/* Whether the name held something new after `time`, of which the ctime is the directory's `mtime`.
 */
static bool arrival_explains_mtime(struct history *history, struct name_history *name, int64_t time,
                                   int64_t mtime)
{
    for (struct loaded_record *next = name_record_after(history, name, time);; next = next->next) {
        struct loaded_record *last = record_before(name, next);
        const struct file_state *found = state_seen(name, next);
        bool is_of_that_time = found->mode && llabs(found->ctime - mtime) <= CLOCK_TICK;
        if (is_of_that_time && !record_leaves_something(history, last))
            return true;
        if (is_of_that_time && gap_judge(history, last, name, next).rule == EVIDENCE_SAME_FILE)
            return true;
        if (!next)
            return false;
    }
}

/*
 * A name that came and went, or just went, without any record leaves only the directory's mtime to
 * show for it. An editor's save moves that too, but then the file that it saved has the same time.
 */
static bool arrivals_explain_mtimes(struct history *history, struct dir_history *dir, int64_t time)
{
    struct strange_mtimes search = strange_mtimes_of(history, dir, time, TIME_NOW);
    while (strange_mtimes_next(&search)) {
        struct name_history *name = dir->names;
        while (name && !arrival_explains_mtime(history, name, time, search.mtime))
            name = name->hh.next;
        if (!name)
            return false;
    }
    return true;
}

/* Excluded names come and go without records. */
static bool may_skip_names(const struct dir_history *dir)
{
    return dir->live_path && layout_may_skip_names(dir->live_path);
}

struct doubt listing_judge(struct history *history, const struct node *directory)
{
    struct dir_history *dir = directory->dir;
    int64_t time = directory->time;
    struct doubt missing = missing_doubt_at(history, &dir->missing, time);
    if (missing.why)
        return missing;
    if (dir->why_unlisted)
        return (struct doubt){dir->why_lost ? EVIDENCE_LOST_MOVE : EVIDENCE_UNREADABLE,
                              dir->why_unlisted};
    if (time == TIME_NOW)
        return (struct doubt){0};
    if (missing_covers(&dir->missing, time, TIME_NOW))
        return (struct doubt){EVIDENCE_LOST_RECORDS, WHY_NAMES_DAMAGED};
    if (gap_keeps_names(history, dir, time, TIME_NOW))
        return (struct doubt){0};
    traces_load(history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next)
        if (name->traced_at && vanished_after(history, name, time))
            return doubt_of_trace(history, name);
    if (may_skip_names(dir) || arrivals_explain_mtimes(history, dir, time))
        return (struct doubt){0};
    return (struct doubt){EVIDENCE_DIR_MTIME,
                          "names may be missing, as something was removed from it without Wayback"};
}

struct doubt absence_judge(struct history *history, const struct node *node)
{
    if (stayed_empty(history, node, 0) || may_skip_names(node->name->dir))
        return (struct doubt){0};
    return (struct doubt){EVIDENCE_DIR_MTIME,
                          "no record shows it, but names have changed there without Wayback"};
}

struct doubt record_doubt_before(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (fields->kind != RECORD_MAP || fields->length)
        return (struct doubt){0};
    return (struct doubt){
        EVIDENCE_UNSEEN_CALLS,
        "it was changed by calls that got past Wayback, before it could be saved"};
}

struct doubt run_start_judge(struct history *history, const struct loaded_record *first,
                             int64_t start)
{
    const struct name_history *name = first->name;
    const struct record *fields = fields_of(first);
    if (name_why_unreadable(name))
        return doubt_unreadable(name_why_unreadable(name));
    bool follows_older_record = fields->previous > 0 && fields->previous < start;
    bool has_older_ctime = fields->before.ctime + CLOCK_TICK + time_grain(&fields->before) <= start;
    if (fields->before.mode && (follows_older_record || has_older_ctime))
        return (struct doubt){0};
    if (name_may_lack(name, start, fields->time))
        return (struct doubt){EVIDENCE_LOST_RECORDS, WHY_DAMAGED};
    return name_doubt_at(history, name, start);
}
