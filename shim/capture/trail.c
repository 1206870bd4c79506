/* Keeps up each file's cached, by which a writer tells whether it was changed without a record. */
#include <sys/stat.h>

#include "shim/capture/subject.h"

int64_t cached_seal_follow(struct cached_seal *cached, const struct file_state *state)
{
    if (cached->id != state->id)
        *cached = (struct cached_seal){.id = state->id};
    if (!cached->ctime_limit)
        return 0;
    if (state->ctime <= cached->ctime_limit && state->size == cached->size)
        return cached->last;
    cached->saved_whole = false;
    return PREVIOUS_BROKEN;
}

void cached_seal_settle(struct context *context, const struct file_info *now, int64_t time)
{
    if (!now->state.mode || S_ISDIR(now->state.mode))
        return;
    struct cached_seal *cached = &shared_slot(context->writer.shared, now)->cached_seal;
    if (cached->id != now->state.id)
        *cached = (struct cached_seal){.id = now->state.id};
    cached->last = time;
    cached->ctime_limit = now->state.ctime;
    cached->size = now->state.size;
}

void cached_seal_lose_name(struct cached_seal *cached, const struct record *record)
{
    if (cached->id != record->before.id)
        return;
    if (record->before.nlink == 1) {
        cached->id = 0;
        return;
    }
    cached->last = record->time;
    cached->ctime_limit = sys_now();
    cached->size = record->before.size;
    cached->awaits_write = false;
}
