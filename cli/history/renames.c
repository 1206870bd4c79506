#include "cli/history/renames.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/hard_links.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"

static bool leads_down(const char *name)
{
    return strcmp(name, ".") != 0 && strlen(name) < NAME_CAPACITY && !name_is_history(name);
}

static bool are_ends(uint8_t from, uint8_t to)
{
    return (from == RECORD_RENAME_FROM && to == RECORD_RENAME_TO) ||
           (from == RECORD_LINK_FROM && to == RECORD_LINK_TO) ||
           (from == RECORD_EXCHANGE && to == RECORD_EXCHANGE);
}

static bool kinds_match(uint8_t first, uint8_t second)
{
    return are_ends(first, second) || are_ends(second, first);
}

/* The name that a record's peer meant at the time, or NULL if it is malformed. */
static struct name_history *peer_name(struct history *history, const struct loaded_record *record)
{
    int64_t time = record_time(record);
    struct dir_history *dir = record->name->dir;
    const char *rest = fields_of(record)->peer;
    for (char part[PART_CAPACITY]; path_step(&rest, part);) {
        if (strcmp(part, "..") == 0) {
            struct name_history *own = dir_location_at(history, dir, time).name;
            if (!own)
                return NULL;
            dir = own->dir;
        } else if (!leads_down(part)) {
            return NULL;
        } else if (rest[0]) {
            dir = dir_child_at(history, dir, part, time);
        } else {
            return dir_name(history, dir, part);
        }
    }
    return NULL;
}

/* A peer only ever leads to another record, which must agree; never to a file that is written. */
struct loaded_record *record_pair(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (record->has_sought_pair || !fields->peer[0])
        return record->pair;
    record->has_sought_pair = true;
    struct name_history *peer = peer_name(history, record);
    if (!peer)
        return NULL;
    struct loaded_record *pair = name_record_after(history, peer, fields->time - 1);
    /* Whether the call happened, and where it led, can't be told from one side. */
    if (!name_is_locked(peer))
        missing_inherit_failure(history, &record->name->missing, peer);
    if (!pair || pair == record)
        return NULL;
    if (record_time(pair) != fields->time || !kinds_match(fields->kind, fields_of(pair)->kind))
        return NULL;
    pair->has_sought_pair = true;
    pair->pair = record;
    record->pair = pair;
    return pair;
}

bool record_is_change(struct history *history, struct loaded_record *record)
{
    return fields_of(record)->kind != RECORD_SEAL && record_happened(history, record);
}

bool record_brings(struct history *history, struct loaded_record *record)
{
    switch (fields_of(record)->kind) {
    case RECORD_CREATE:
    case RECORD_RENAME_TO:
    case RECORD_EXCHANGE:
    case RECORD_LINK_TO:
        return record_happened(history, record);
    default:
        return false;
    }
}

bool record_takes(struct history *history, struct loaded_record *record)
{
    return record_changes_name(fields_of(record)->kind) && fields_of(record)->before.mode &&
           record_happened(history, record);
}

bool record_moves(struct history *history, struct loaded_record *record)
{
    uint8_t kind = fields_of(record)->kind;
    return (kind == RECORD_RENAME_FROM || kind == RECORD_EXCHANGE) &&
           record_happened(history, record);
}

bool record_leaves_something(struct history *history, struct loaded_record *record)
{
    if (!record)
        return false;
    if (record_brings(history, record))
        return true;
    return fields_of(record)->before.mode && !record_takes(history, record);
}

uint64_t name_last_run(struct history *history, struct name_history *name)
{
    struct loaded_record *change = name->last;
    while (change && !record_is_change(history, change))
        change = change->prev;
    if (!change)
        return 0;
    uint32_t mode = name->live.state.mode;
    if (record_leaves_something(history, name->last) != (mode != 0))
        return 0;
    if (S_ISREG(mode) && gap_judge(history, name->last, name, NULL).verdict != GAP_UNTOUCHED)
        return 0;
    return fields_of(change)->run;
}

/* Following a file forward. */

bool file_is_newer_than(struct history *history, struct loaded_record *last, int64_t time)
{
    for (struct loaded_record *record = last; record && record_time(record) > time;
         record = record->prev) {
        if (!record_brings(history, record))
            continue;
        if (!record_pair(history, record))
            return true;
        record = record->pair;
    }
    return false;
}

bool nodes_are_one_file(struct history *history, const struct node *one, const struct node *other)
{
    if (!one->state.mode || !other->state.mode || one->state.id != other->state.id)
        return false;
    const struct node *newer = one->time > other->time ? one : other;
    /* A time of birth is a part of the id, which no later file can then have. */
    if (!newer->name || dir_birth(newer->name->dir))
        return true;
    return !file_is_newer_than(history, record_before(newer->name, newer->record),
                               MIN(one->time, other->time));
}

/* Moves the cursor back to the file's first record after `time`, if that is under another link. */
static void look_via_links(struct history *history, struct file_cursor *cursor, uint64_t id,
                           int64_t time)
{
    links_load(history, cursor->name);
    struct loaded_record *via_link = links_record_after(history, id, time);
    if (via_link && record_time(via_link) < time_seen(cursor->own))
        cursor->current = via_link;
}

/* Looking for other links may read whole trees, so it is spared wherever it can't matter. */
static bool may_have_changed_via_link(struct history *history, struct name_history *name,
                                      struct loaded_record *own, int64_t time)
{
    const struct file_state *state = state_seen(name, own);
    if (!state->mode || S_ISDIR(state->mode))
        return false;
    bool has_no_time_between = time == TIME_NOW || (own && record_time(own) - 1 <= time);
    if (has_no_time_between || state->ctime + CLOCK_TICK + time_grain(state) <= time)
        return false;
    struct loaded_record *prior = record_before(name, own);
    if (!prior || fields_of(prior)->kind == RECORD_LINK_TO || state->nlink != 1)
        return true;
    return gap_judge(history, prior, name, own).verdict != GAP_UNTOUCHED;
}

struct file_cursor file_cursor_start(struct history *history, struct name_history *name,
                                     struct loaded_record *own, int64_t time)
{
    struct file_cursor cursor = {.name = name, .own = own, .current = own, .gap = GAP_UNTOUCHED};
    if (may_have_changed_via_link(history, name, own, time))
        look_via_links(history, &cursor, state_seen(name, own)->id, time);
    return cursor;
}

struct file_cursor file_cursor_at(struct history *history, const struct node *node)
{
    return file_cursor_start(history, node->name, node->record, node->time);
}

/* Moves `own` on, to the new name after a rename. False if the file can't be followed past it. */
static bool pass_own(struct history *history, struct file_cursor *cursor)
{
    struct loaded_record *own = cursor->own;
    record_unfold(history, own);
    if (!record_takes(history, own)) {
        cursor->own = own->next;
        return true;
    }
    if (!record_moves(history, own)) {
        cursor->doubt = (struct doubt){EVIDENCE_SAVED_BYTES,
                                       "what it held when it was removed is no longer kept"};
        return false;
    }
    if (record_pair(history, own)) {
        cursor->name = own->pair->name;
        cursor->own = own->pair->next;
        return true;
    }
    if (name_why_unreadable(own->name))
        cursor->doubt = doubt_unreadable(name_why_unreadable(own->name));
    else
        cursor->doubt = (struct doubt){EVIDENCE_LOST_MOVE, explain_lost_move(history, own)};
    return false;
}

/* Whether the file had one name, and was untouched, from `last` to the name's next record. */
static bool stayed_alone(struct history *history, const struct file_cursor *cursor,
                         struct loaded_record *last)
{
    const struct record *fields = fields_of(last);
    if (fields->kind == RECORD_LINK_FROM || !fields->name[0])
        return false;
    if (fields->before.nlink != 1 || state_seen(cursor->name, cursor->own)->nlink != 1)
        return false;
    return gap_judge(history, last, cursor->name, cursor->own).verdict == GAP_UNTOUCHED;
}

bool file_cursor_advance(struct history *history, struct file_cursor *cursor)
{
    struct loaded_record *last = cursor->current;
    cursor->gap = GAP_BROKEN;
    if (!last)
        return false;
    if (last == cursor->own && !pass_own(history, cursor))
        return false;
    const struct file_state *then = &fields_of(last)->before;
    cursor->current = cursor->own;
    if (S_ISDIR(then->mode)) {
        cursor->gap = GAP_UNTOUCHED;
        return true;
    }
    if (!stayed_alone(history, cursor, last))
        look_via_links(history, cursor, then->id, record_end(last));
    /* What an exchange brought to the old name is another file. */
    bool is_other_file = fields_of(last)->kind == RECORD_EXCHANGE &&
                         state_seen(cursor->name, cursor->current)->id != then->id;
    struct gap gap = is_other_file ? (struct gap){GAP_BROKEN, EVIDENCE_SAME_FILE}
                                   : gap_judge(history, last, cursor->name, cursor->current);
    cursor->gap = gap.verdict;
    if (!gap_keeps_content(gap.verdict))
        cursor->doubt = gap_explain(history, gap, last, cursor->name);
    return true;
}

bool file_cursor_advance_intact(struct history *history, struct file_cursor *cursor)
{
    return file_cursor_advance(history, cursor) && gap_keeps_content(cursor->gap);
}

/* Following a file back. */

/* A rename onto a name that is in use is a save, as editors make it: the past stays with the name.
 */
static bool brings_past_along(struct history *history, struct loaded_record *record)
{
    if (!record_brings(history, record) || !record_pair(history, record))
        return false;
    return !fields_of(record)->before.mode || fields_of(record)->kind == RECORD_EXCHANGE;
}

/* The name under which what this name now holds, or last held, stood at `time`. */
static struct name_history *earlier_name(struct history *history, struct name_history *name,
                                         int64_t time)
{
    struct loaded_record *record = name->last;
    while (record && record_time(record) > time) {
        if (brings_past_along(history, record)) {
            record = record->pair;
            name = record->name;
        }
        record = record->prev;
    }
    return name;
}

struct name_history *node_earlier_name(struct history *history, const struct node *node,
                                       int64_t time)
{
    struct name_history *name = node->name;
    struct loaded_record *record = record_before(name, node->record);
    for (; record && record_time(record) > time; record = record->prev) {
        if (fields_of(record)->kind == RECORD_CREATE && record_happened(history, record))
            return NULL;
        if (brings_past_along(history, record)) {
            record = record->pair;
            name = record->name;
        }
    }
    return name;
}

/* A copy's top may have no log of its own to show that it is one. */
static void look_for_copies(struct history *history, struct dir_history *top)
{
    dir_load_subtree(history, top);
    for (struct dir_history *dir = history->dirs; dir; dir = dir->next_made) {
        const struct dir_history *above = dir;
        while (above != top && above->end_name)
            above = above->end_name->dir;
        top->is_copy |= dir->is_copy && above == top;
    }
}

/* Whether the node is in doubt only because its directory is a copy, made after its time. */
static bool is_later_copy(struct history *history, const struct node *node)
{
    if (!node->dir || !node->dir->live_path || node->time >= dir_birth(node->dir))
        return false;
    look_for_copies(history, node->dir);
    return node->dir->is_copy;
}

struct node history_follow(struct history *history, const char *path, int64_t time)
{
    struct node exact = history_at(history, path, time);
    if (exact.presence == NODE_PRESENT || time == TIME_NOW || strcmp(path, "/") == 0)
        return exact;
    if (exact.name && name_why_unreadable(exact.name))
        return exact;
    if (is_later_copy(history, &exact)) {
        exact.presence = NODE_PRESENT;
        exact.rule = EVIDENCE_COPY;
        return exact;
    }
    char *parent = path_parent(path);
    struct dir_history *dir = dir_at(history, parent, TIME_NOW);
    free(parent);
    struct name_history *name =
        earlier_name(history, dir_name(history, dir, path_name(path)), time);
    char *old_path = name_path_at(history, name, time);
    struct node followed =
        strcmp(old_path, path) != 0 ? history_at(history, old_path, time) : exact;
    free(old_path);
    if (name_why_unreadable(name))
        return node_unknown(time, doubt_unreadable(name_why_unreadable(name)));
    if (exact.presence == NODE_UNKNOWN || followed.presence == NODE_ABSENT)
        return exact;
    /* Another file may have stood at the path, and gone without a record. */
    exact = history_confirm_absence(history, path, time);
    return exact.presence == NODE_UNKNOWN ? exact : followed;
}
