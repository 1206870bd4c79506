/* Saves an entry that is about to lose its name: by unlink, rmdir, or a rename over it or away. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/change.h"

/* Its logs are about to move, and a directory made in its place may get the same inode number. */
static void forget_directory(struct writer *writer, const struct subject *subject)
{
    struct live_dir *dir = live_dir_cached(writer, live_dir_key_of(&subject->info));
    if (dir) {
        dir->names_changed = 0;
        live_dir_close(writer, dir);
    }
    dir_policy_forget(writer, subject->dir->policy, subject->name);
}

struct sweep {
    struct context *context;
    struct live_dir *dir;
    struct subject_buffers *buffers;
};

static int sweep_entry(void *argument, const char *name, unsigned char type)
{
    (void)type;
    const struct sweep *sweep = argument;
    struct context *context = sweep->context;
    struct subject inner = {
        .is_located = true, .dir = sweep->dir, .fd = -1, .buffers = sweep->buffers};
    text_copy(inner.name, NAME_CAPACITY, name);
    if (sys_stat_fd(sweep->dir->fd, &inner.parent) || subject_look(&inner, &inner.info))
        return 0;
    subject_judge(context, &inner, S_ISDIR(inner.info.state.mode));
    if (!inner.is_versioned)
        return 0;
    struct removal removal = {.takes_contents = true};
    subject_find_slot(context->writer.shared, &inner);
    subject_describe(context, &inner, RECORD_REMOVE);
    int error = removal_save(context, &inner, &removal);
    if (!error)
        error = subject_record(context, &inner, shared_stamp(context->writer.shared));
    if (error)
        subject_cancel(context, &inner);
    return error ? error : removal_entomb(context, &inner, &removal);
}

/* Records all that is in a directory as if `rm -r` were taking it. */
static int sweep_directory(struct context *context, const struct subject *subject)
{
    struct sweep sweep = {context, NULL, subject->buffers};
    if (!context->writer.is_isolated)
        return ERROR_NEEDS_ISOLATION;
    int error = live_dir_open(&context->writer, subject->dir->fd, subject->name, &subject->info,
                              &sweep.dir);
    return error ? error : sys_list(sweep.dir->fd, sweep_entry, &sweep);
}

int removal_save(struct context *context, struct subject *subject, struct removal *removal)
{
    mode_t mode = subject->info.state.mode;
    if (mode && !S_ISDIR(mode))
        return save_whole(context, subject, removal->takes_contents ? FILE_STAYS : FILE_GOES);
    struct dir_contents *contents = &removal->contents;
    contents->is_thorough = removal->takes_contents;
    int error = mode && removal->takes_contents ? sweep_directory(context, subject) : 0;
    if (!error)
        error =
            relocate_survey(&context->writer, entry_of(subject), &subject->info.state, contents);
    removal->is_doomed = contents->has_files && !removal->takes_contents;
    removal->has_history = contents->has_sidecars || contents->has_store_home;
    if (error || removal->is_doomed)
        return error;
    if (removal->has_history) {
        subject->record.flags |= FLAG_TOMB;
        subject->record.number = (uint64_t)shared_stamp(context->writer.shared);
    }
    if (mode && subject->is_versioned)
        save_xattrs(context, subject, -1);
    return 0;
}

int removal_entomb(struct context *context, struct subject *subject, const struct removal *removal)
{
    if (subject->awaits_blob_link)
        return blob_link(context, subject);
    if (S_ISDIR(subject->info.state.mode))
        forget_directory(&context->writer, subject);
    if (!removal->has_history)
        return 0;
    return relocate_to_tombstone(&context->writer, entry_of(subject), &subject->info.state,
                                 &removal->contents, subject->record.number);
}

int removal_finish(struct context *context, struct subject *subject, bool succeeded)
{
    struct writer *writer = &context->writer;
    struct record *record = &subject->record;
    int error = subject_open_dir(context, subject);
    if (!error && !succeeded && (record->flags & FLAG_TOMB) && subject->is_recorded)
        error = relocate_from_tombstone(writer, entry_of(subject), record->number);
    /* A tombstone that could not be emptied is still found through its record. */
    if (error == ERROR_NEEDS_ISOLATION || error == -EMFILE)
        return error;
    if (!succeeded)
        return subject_cancel(context, subject);
    if (error)
        return error;
    if (S_ISDIR(record->before.mode))
        writer_announce_layout(writer, true);
    blob_take_over(context, subject);
    if (subject->slot)
        cached_seal_lose_name(&subject->slot->cached_seal, record);
    return 0;
}
