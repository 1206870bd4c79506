/* Pairs the two records of a rename or a link, and judges what a recorded call came to. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/model.h"

static bool leads_down(const char *name)
{
    return name[0] && strcmp(name, ".") != 0 && strlen(name) < NAME_CAPACITY &&
           !name_is_history(name);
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

/* A peer only ever leads to another record, which must agree; never to a file that is written. */
struct loaded_record *record_pair(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (record->has_sought_pair || !fields->peer[0])
        return record->pair;
    record->has_sought_pair = true;
    struct dir_history *dir = record->name->dir;
    struct loaded_record *pair = NULL;
    char *parts = memory_string(fields->peer);
    for (char *rest = parts, *part; dir && (part = strsep(&rest, "/"));) {
        if (strcmp(part, "..") == 0) {
            struct name_history *name = dir_location_at(history, dir, fields->time).name;
            dir = name ? name->dir : NULL;
        } else if (!leads_down(part)) {
            dir = NULL;
        } else if (rest) {
            dir = dir_child_at(history, dir, part, fields->time);
        } else {
            struct name_history *name = dir_name(history, dir, part);
            pair = name_record_after(history, name, fields->time - 1);
            /* Whether the call happened, and where it led, can't be told from one side. */
            if (!name_is_barred(name))
                missing_inherit_failure(history, &record->name->missing, name);
        }
    }
    free(parts);
    if (!pair || pair == record || record_time(pair) != fields->time ||
        !kinds_match(fields->kind, fields_of(pair)->kind))
        return NULL;
    pair->has_sought_pair = true;
    pair->pair = record;
    return record->pair = pair;
}

bool record_is_sealed(const struct loaded_record *record)
{
    return record && record->next && fields_of(record->next)->kind == RECORD_SEAL &&
           fields_of(record->next)->previous == record_time(record);
}

/* Whether the next sighting finds the very same thing, untouched. */
static bool is_still_there(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    const struct file_state *before = &fields->before;
    const struct file_state *next = state_seen(record->name, record->next);
    return next->mode && before->mode && next->id == before->id &&
           (S_ISDIR(before->mode) || (fields->flags & FLAG_PARKED) ||
            (next->ctime == before->ctime && next->size == before->size));
}

static bool nothing_came(const struct loaded_record *record)
{
    const struct name_history *name = record->name;
    const struct name_history *own = name->dir->end_name;
    if (state_seen(name, record->next)->mode)
        return false;
    if (record->next)
        return fields_of(record->next)->parent_mtime == fields_of(record)->parent_mtime;
    return own && name->dir->live_path && own->live.state.mtime == fields_of(record)->parent_mtime;
}

/* A writer that is killed between its record and its call leaves no cancellation. */
static bool judge_outcome(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (!record_changes_name(fields->kind) || record_is_sealed(record))
        return true;
    if (fields->kind == RECORD_RENAME_FROM)
        return !is_still_there(record) || record_is_sealed(record_pair(history, record));
    if (fields->kind == RECORD_RENAME_TO && record_pair(history, record))
        return record_happened(history, record->pair);
    return fields->before.mode ? !is_still_there(record) : !nothing_came(record);
}

bool record_happened(struct history *history, struct loaded_record *record)
{
    if (record->outcome == OUTCOME_UNJUDGED)
        record->outcome = judge_outcome(history, record) ? OUTCOME_HAPPENED : OUTCOME_NOTHING;
    return record->outcome == OUTCOME_HAPPENED;
}

bool record_is_change(struct history *history, struct loaded_record *record)
{
    return fields_of(record)->kind != RECORD_SEAL && record_happened(history, record);
}

bool record_brings(struct history *history, struct loaded_record *record)
{
    uint8_t kind = fields_of(record)->kind;
    return (kind == RECORD_CREATE || kind == RECORD_RENAME_TO || kind == RECORD_EXCHANGE ||
            kind == RECORD_LINK_TO) &&
           record_happened(history, record);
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
    return record_brings(history, record) ||
           (fields_of(record)->before.mode && !record_takes(history, record));
}
