#include <sys/stat.h>

#include "shim/capture/subject.h"

/* Keeps other shims from a name or a file between its record and its change. */

/* True if someone has had the lock since the call's operands were looked at. */
static bool take_turn(struct context *context, struct shared_lock *lock)
{
    struct pending *pending = &context->pending;
    for (size_t i = 0; i < pending->lock_count; i++)
        if (pending->locks[i] == lock)
            return false;
    if (!lock || pending->lock_count == MOST_LOCKS)
        return false;
    shared_lock_take(lock, context->writer.pid);
    pending->locks[pending->lock_count++] = lock;
    return lock->released >= pending->call.looked_at;
}

/* In the order of their addresses, so that no two processes wait for each other. */
static bool take_both(struct context *context, struct shared_lock *first,
                      struct shared_lock *second)
{
    bool swaps = (uintptr_t)first > (uintptr_t)second;
    bool was_used = take_turn(context, swaps ? second : first);
    return take_turn(context, swaps ? first : second) || was_used;
}

void locks_release(struct context *context)
{
    struct pending *pending = &context->pending;
    int64_t now = pending->lock_count ? sys_now() : 0;
    while (pending->lock_count)
        shared_lock_release(pending->locks[--pending->lock_count], context->writer.pid, now);
}

static struct shared_lock *name_turn(struct shared *shared, const struct subject *subject)
{
    if (!subject->is_versioned)
        return NULL;
    return &shared->names[hash_string(subject->name, subject->parent.inode) % SHARED_NAME_LOCKS];
}

void subject_find_slot(struct shared *shared, struct subject *subject)
{
    mode_t mode = subject->info.state.mode;
    subject->slot = mode && !S_ISDIR(mode) ? shared_slot(shared, &subject->info) : NULL;
}

static struct shared_lock *file_turn(struct shared *shared, struct subject *subject)
{
    subject_find_slot(shared, subject);
    return subject->slot ? &subject->slot->lock : NULL;
}

static void look_again(struct subject subjects[2])
{
    for (size_t i = 0; i < 2; i++)
        if (subjects[i].is_located)
            subject_look(&subjects[i], &subjects[i].info);
}

void locks_take(struct context *context)
{
    struct shared *shared = context->writer.shared;
    struct subject *subjects = context->pending.subjects;
    if (take_both(context, name_turn(shared, &subjects[0]), name_turn(shared, &subjects[1])))
        look_again(subjects);
    if (take_both(context, file_turn(shared, &subjects[0]), file_turn(shared, &subjects[1])))
        look_again(subjects);
    /* Only a program without the shim can have put another file there since. */
    for (size_t i = 0; i < 2; i++)
        subject_find_slot(shared, &subjects[i]);
}

void locks_take_file(struct context *context, struct subject *subject)
{
    if (take_turn(context, file_turn(context->writer.shared, subject)))
        subject_look(subject, &subject->info);
}

/* Keeps up each file's cached, by which a writer tells whether it was changed without a record. */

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
