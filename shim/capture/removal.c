#include "shim/capture/removal.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/blob.h"
#include "shim/capture/save.h"
#include "shim/capture/shared_state.h"
#include "shim/log/git_store.h"

/* The directory's logs are about to move, and a new one may get its inode number. */
static void forget_directory(struct writer *writer, const struct subject *subject)
{
    struct live_dir *dir = live_dir_cached(writer, live_dir_key_of(&subject->info));
    if (dir) {
        dir->names_changed = 0;
        live_dir_close(writer, dir);
    }
    dir_policy_forget(writer, subject->dir->policy, subject->name);
}

struct dir_walk {
    struct context *context;
    struct live_dir *dir;
    struct subject_buffers *buffers;
};

static int record_entry(void *argument, const char *name, unsigned char type)
{
    (void)type;
    const struct dir_walk *walk = argument;
    struct context *context = walk->context;
    struct subject inner = {
        .is_located = true, .dir = walk->dir, .fd = -1, .buffers = walk->buffers};
    text_copy(inner.name, NAME_CAPACITY, name);
    if (sys_stat_fd(walk->dir->fd, &inner.parent) || subject_look(&inner, &inner.info))
        return 0;
    subject_judge(context, &inner, S_ISDIR(inner.info.state.mode));
    if (!inner.is_versioned)
        return 0;
    struct removal removal = {.takes_contents = true};
    cached_seal_find(context, &inner);
    subject_describe(context, &inner, RECORD_REMOVE);
    int error = removal_save(context, &inner, &removal);
    if (!error)
        error = subject_record(context, &inner, shared_stamp(context->writer.shared));
    if (!error)
        return removal_set_aside(context, &inner, &removal);
    subject_cancel(context, &inner);
    return error;
}

/* Records all that is in a directory as if `rm -r` were taking it. */
static int record_contents(struct context *context, const struct subject *subject)
{
    struct dir_walk walk = {context, NULL, subject->buffers};
    if (!context->writer.is_isolated)
        return ERROR_NEEDS_ISOLATION; /* for its deep stack */
    int error =
        live_dir_open(&context->writer, subject->dir->fd, subject->name, &subject->info, &walk.dir);
    return error ? error : sys_list(walk.dir->fd, record_entry, &walk);
}

int removal_save(struct context *context, struct subject *subject, struct removal *removal)
{
    mode_t mode = subject->info.state.mode;
    if (mode && !S_ISDIR(mode))
        return save_whole(context, subject, removal->takes_contents ? FILE_STAYS : FILE_GOES);
    /* A name that holds nothing may still have homes in stores, left by an earlier directory. */
    struct dir_contents *contents = &removal->contents;
    contents->is_thorough = removal->takes_contents;
    int error = mode && removal->takes_contents ? record_contents(context, subject) : 0;
    if (!error && mode)
        error =
            git_store_move_out(&context->writer, subject_entry(subject), subject_entry(subject));
    if (!error)
        error = relocate_survey(&context->writer, subject_entry(subject), &subject->info.state,
                                contents);
    removal->is_doomed = contents->has_files && !removal->takes_contents;
    removal->has_history = contents->has_sidecars || contents->has_store_home;
    if (error || removal->is_doomed)
        return error;
    if (removal->has_history) {
        subject->record.flags |= FLAG_TOMBSTONE;
        subject->record.number = (uint64_t)shared_stamp(context->writer.shared);
    }
    if (mode && subject->is_versioned)
        save_xattrs(context, subject, -1);
    return 0;
}

int removal_set_aside(struct context *context, struct subject *subject,
                      const struct removal *removal)
{
    /* Invariant 1: these steps change the tree too, and only the record leads to what they make. */
    ASSERT(subject->is_recorded);
    if (subject->awaits_blob_link)
        return blob_link(context, subject);
    if (S_ISDIR(subject->info.state.mode))
        forget_directory(&context->writer, subject);
    if (!removal->has_history)
        return 0;
    return relocate_to_tombstone(&context->writer, subject_entry(subject), &subject->info.state,
                                 &removal->contents, subject->record.number);
}

int removal_finish(struct context *context, struct subject *subject)
{
    int error = subject_open_dir(context, subject);
    if (error)
        return error;
    if (S_ISDIR(subject->record.before.mode))
        writer_announce_layout(&context->writer, true);
    blob_take_over(context, subject);
    if (subject->slot)
        cached_seal_lose_name(&subject->slot->cached_seal, &subject->record);
    return 0;
}
