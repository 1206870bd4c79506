/* Keeps up each file's trail, by which a writer tells whether it was changed without a record. */
#include <sys/stat.h>

#include "shim/capture/subject.h"

int64_t trail_follow(struct trail *trail, const struct file_state *state)
{
    if (trail->id != state->id)
        *trail = (struct trail){.id = state->id};
    if (!trail->settled)
        return 0;
    if (state->ctime <= trail->settled && state->size == trail->size)
        return trail->last;
    trail->saved_whole = false;
    return PREVIOUS_BROKEN;
}

void trail_settle(struct context *context, const struct file_info *now, int64_t time)
{
    if (!now->state.mode || S_ISDIR(now->state.mode))
        return;
    struct trail *trail = &shared_slot(context->writer.shared, now)->trail;
    if (trail->id != now->state.id)
        *trail = (struct trail){.id = now->state.id};
    trail->last = time;
    trail->settled = now->state.ctime;
    trail->size = now->state.size;
}

void trail_lose_name(struct trail *trail, const struct record *record)
{
    if (trail->id != record->before.id)
        return;
    if (record->before.nlink == 1) {
        trail->id = 0;
        return;
    }
    trail->last = record->time;
    trail->settled = sys_now();
    trail->size = record->before.size;
    trail->awaits_write = false;
}
