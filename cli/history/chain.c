/* Walks forward over the sightings of one file. */
#include <sys/stat.h>

#include "cli/history/model.h"

/* The first record of the file under any name, between `time` and the chain's own sighting. */
static struct loaded_record *
first_via_link(struct history *history, const struct file_cursor *cursor, uint64_t id, int64_t time)
{
    links_load(history, cursor->name);
    struct loaded_record *via_link = links_record_after(history, id, time);
    return via_link && (!cursor->own || record_time(via_link) < record_time(cursor->own)) ? via_link
                                                                                          : NULL;
}

struct file_cursor file_cursor_start(struct history *history, struct name_history *name,
                                     struct loaded_record *own, int64_t time)
{
    struct file_cursor cursor = {name, own, own, GAP_UNTOUCHED, NULL};
    const struct file_state *state = state_seen(name, own);
    if (!state->mode || S_ISDIR(state->mode) || (own && record_time(own) - 1 <= time) ||
        time == TIME_NOW || state->ctime + CLOCK_TICK <= time)
        return cursor;
    struct loaded_record *prior = own ? own->prev : name->last;
    if (prior && fields_of(prior)->kind != RECORD_LINK_TO && state->nlink == 1 &&
        gap_judge(history, prior, name, own) == GAP_UNTOUCHED)
        return cursor;
    struct loaded_record *via_link = first_via_link(history, &cursor, state->id, time);
    if (via_link)
        cursor.current = via_link;
    return cursor;
}

/* False if the name's own record ends the file's life under it. */
static bool pass_own(struct history *history, struct file_cursor *cursor)
{
    struct loaded_record *own = cursor->own;
    record_unfold(history, own);
    if (!record_takes(history, own)) {
        cursor->own = own->next;
        return true;
    }
    if (!record_moves(history, own)) {
        cursor->why = "what it held when it was removed is no longer kept";
        return false;
    }
    if (!record_pair(history, own)) {
        cursor->why = name_why_unreadable(own->name) ? name_why_unreadable(own->name)
                                                     : explain_lost_move(history, own);
        return false;
    }
    cursor->name = own->pair->name;
    cursor->own = own->pair->next;
    return true;
}

bool file_cursor_advance(struct history *history, struct file_cursor *cursor)
{
    struct loaded_record *last = cursor->current;
    cursor->gap = GAP_BROKEN;
    if (!last || (last == cursor->own && !pass_own(history, cursor)))
        return false;
    const struct file_state *then = &fields_of(last)->before;
    cursor->current = cursor->own;
    if (S_ISDIR(then->mode)) {
        cursor->gap = GAP_UNTOUCHED;
        return true;
    }
    bool is_alone = then->nlink == 1 && state_seen(cursor->name, cursor->own)->nlink == 1 &&
                    fields_of(last)->kind != RECORD_LINK_FROM && fields_of(last)->name[0];
    if (!is_alone || gap_judge(history, last, cursor->name, cursor->own) != GAP_UNTOUCHED) {
        struct loaded_record *via_link =
            first_via_link(history, cursor, then->id, record_end(last));
        cursor->current = via_link ? via_link : cursor->own;
    }
    /* What an exchange brought to the old name is another file. */
    bool is_other = fields_of(last)->kind == RECORD_EXCHANGE &&
                    state_seen(cursor->name, cursor->current)->id != then->id;
    cursor->gap = is_other ? GAP_BROKEN : gap_judge(history, last, cursor->name, cursor->current);
    if (!gap_keeps_content(cursor->gap))
        cursor->why = gap_explain(history, cursor->gap, last, cursor->name);
    return true;
}
