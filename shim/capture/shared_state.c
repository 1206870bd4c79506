#include "shim/capture/shared_state.h"

#include <sys/stat.h>

#include "shim/capture/subject.h"

static void hold(struct context *context, struct shared_lock *lock)
{
    struct pending *pending = &context->pending;
    ASSERT(pending->lock_count < MOST_LOCKS);
    shared_lock_take(lock, context->writer.pid);
    pending->locks[pending->lock_count++] = lock;
}

/* `lock` may be NULL. True if someone has held it since the call's operands were looked at. */
static bool take(struct context *context, struct shared_lock *lock)
{
    const struct pending *pending = &context->pending;
    if (!lock)
        return false;
    /* Two names, or two files, may share a lock. */
    for (size_t i = 0; i < pending->lock_count; i++)
        if (pending->locks[i] == lock)
            return false;
    hold(context, lock);
    return lock->released >= pending->call.looked_at;
}

/* In the order of their addresses, so that no two processes wait for each other. */
static bool take_both(struct context *context, struct shared_lock *one, struct shared_lock *other)
{
    bool is_in_order = (uintptr_t)one <= (uintptr_t)other;
    bool first_was_held = take(context, is_in_order ? one : other);
    bool second_was_held = take(context, is_in_order ? other : one);
    return first_was_held || second_was_held;
}

struct shared_lock *locks_of_name(struct context *context, const struct subject *subject)
{
    uint64_t hash = hash_string(subject->name, subject->parent.inode);
    return &context->writer.shared->names[hash % SHARED_NAME_LOCKS];
}

static struct shared_lock *name_lock(struct context *context, const struct subject *subject)
{
    return subject->is_versioned ? locks_of_name(context, subject) : NULL;
}

static struct shared_lock *file_lock(struct context *context, struct subject *subject)
{
    cached_seal_find(context, subject);
    return subject->slot ? &subject->slot->lock : NULL;
}

static void look_again(struct subject subjects[SUBJECTS])
{
    for (size_t i = 0; i < SUBJECTS; i++)
        if (subjects[i].is_located)
            subject_look(&subjects[i], &subjects[i].info);
}

/* Names come first: until they are locked, it is not settled which files they hold. */
void locks_take(struct context *context)
{
    struct subject *subjects = context->pending.subjects;
    if (take_both(context, name_lock(context, &subjects[0]), name_lock(context, &subjects[1])))
        look_again(subjects);
    if (take_both(context, file_lock(context, &subjects[0]), file_lock(context, &subjects[1])))
        look_again(subjects);
    /* Only a program without the shim can have put another file there since. */
    for (size_t i = 0; i < SUBJECTS; i++)
        cached_seal_find(context, &subjects[i]);
}

void locks_take_file(struct context *context, struct subject *subject)
{
    if (take(context, file_lock(context, subject)))
        subject_look(subject, &subject->info);
}

void locks_take_slot(struct context *context, struct slot *slot)
{
    hold(context, &slot->lock);
}

void locks_release(struct context *context)
{
    struct pending *pending = &context->pending;
    int64_t now = pending->lock_count ? sys_now() : 0;
    while (pending->lock_count)
        shared_lock_release(pending->locks[--pending->lock_count], context->writer.pid, now);
}

bool locks_were_overtaken(const struct context *context)
{
    const struct pending *pending = &context->pending;
    for (size_t i = 0; i < pending->lock_count; i++)
        if (shared_lock_was_overtaken(pending->locks[i], context->writer.pid))
            return true;
    return false;
}

static bool has_slot(const struct file_info *file)
{
    return file->state.mode && !S_ISDIR(file->state.mode);
}

void cached_seal_find(struct context *context, struct subject *subject)
{
    const struct file_info *file = &subject->info;
    subject->slot = has_slot(file) ? shared_slot(context->writer.shared, file) : NULL;
}

/* Files share slots, and the latest to come drives out what was known of another. */
static void claim(struct cached_seal *cached, uint64_t id)
{
    if (cached->id != id)
        *cached = (struct cached_seal){.id = id, .ctime_limit = CTIME_LIMIT_UNKNOWN};
}

/* A new file had no content before this run, which is as good as saved whole. */
void cached_seal_start(struct context *context, const struct file_info *file, int64_t time)
{
    shared_slot(context->writer.shared, file)->cached_seal =
        (struct cached_seal){.id = file->state.id,
                             .run = context->writer.run->id,
                             .saved_whole = true,
                             .has_first_name = true};
    cached_seal_settle(context, file, time);
}

int64_t cached_seal_previous(struct cached_seal *cached, const struct file_state *state)
{
    claim(cached, state->id);
    if (!cached_seal_is_settled(cached))
        return 0;
    if (cached_seal_holds(cached, state))
        return cached->last;
    cached->saved_whole = false;
    return PREVIOUS_BROKEN;
}

void cached_seal_note_record(struct cached_seal *cached, const struct record *record)
{
    if (cached->id != record->before.id)
        return;
    if (record_changes_name(record->kind))
        cached->has_first_name = false;
    cached->last = record->time;
    cached->ctime_limit = CTIME_LIMIT_UNKNOWN;
}

void cached_seal_settle(struct context *context, const struct file_info *now, int64_t time)
{
    if (!has_slot(now))
        return;
    struct cached_seal *cached = &shared_slot(context->writer.shared, now)->cached_seal;
    claim(cached, now->state.id);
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
    /* The file lives on under names that we don't know, so the clock stands in for a stat. */
    cached->last = record->time;
    cached->ctime_limit = sys_now();
    cached->size = record->before.size;
    cached->awaits_write = false;
}

void cached_seal_break(struct cached_seal *cached, const struct file_state *state)
{
    if (cached->id == state->id)
        cached->ctime_limit = CTIME_LIMIT_BROKEN;
}

bool cached_seal_is_saved_whole(const struct context *context, const struct cached_seal *cached)
{
    return cached->saved_whole && cached->run == context->writer.run->id;
}

bool cached_seal_has_own_log(const struct subject *subject)
{
    return subject->name[0] && subject->slot->cached_seal.catalog_writes >= CATALOG_WRITES;
}
