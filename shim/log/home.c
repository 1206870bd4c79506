#include "shim/log/home.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/sys/invariant.h"

int home_open(int parent, const char *name)
{
    return sys_open(parent, name, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
}

int home_make(int parent, const char *name)
{
    return sys_ensure_directory(parent, name, O_NOFOLLOW);
}

static int give_if_foreign(const struct writer *writer, int fd, uid_t owner)
{
    return owner == writer->user ? 0 : (int)SYS(fchownat, fd, "", owner, -1, AT_EMPTY_PATH);
}

int home_make_for(const struct writer *writer, uid_t owner, int parent, const char *name)
{
    if (owner == writer->user)
        return home_make(parent, name);
    bool is_new = sys_make_private_directory(parent, name) == 0;
    int fd = home_open(parent, name);
    struct file_info info;
    int error = fd < 0 ? fd : is_new ? give_if_foreign(writer, fd, owner) : 0;
    if (!error && (sys_stat_fd(fd, &info) || info.state.uid != owner))
        error = -EACCES;
    if (error)
        sys_close(fd);
    return error ? error : fd;
}

static int copy_file(int from, int to, uint64_t size)
{
    int error = sys_copy_sparse(from, to, size);
    if (!error)
        error = (int)SYS(ftruncate, to, size);
    SYS(fchmod, to, S_IRUSR | S_IWUSR);
    return error ? error : sys_copy_times(from, to);
}

/* To another file system. Another user's file is not copied: that would make it look like
 * `owner`'s. */
static int move_across(const struct writer *writer, uid_t owner, int from, int to, const char *name)
{
    char temporary[NAME_CAPACITY];
    numbered_name_format(temporary, TEMPORARY_PREFIX, (uint64_t)shared_stamp(writer->shared));
    struct file_info info;
    int source = sys_open(from, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    int error = source < 0 ? source : sys_stat_fd(source, &info);
    if (!error && (!S_ISREG(info.state.mode) || info.state.uid != owner))
        error = -EPERM;
    int copy = error ? error : sys_open(to, temporary, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR);
    error = copy < 0 ? copy : copy_file(source, copy, info.state.size);
    if (!error)
        error = give_if_foreign(writer, copy, owner);
    if (!error && writer->syncs)
        error = (int)SYS(fsync, copy);
    sys_close(copy);
    sys_close(source);
    /* Invariant 6: a move overwrites no history. home_empty_into has seen to that. */
    ASSERT(error || sys_stat(to, name, AT_SYMLINK_NOFOLLOW, &info) != 0);
    if (!error)
        error = (int)SYS(renameat, to, temporary, to, name);
    if (error) {
        SYS(unlinkat, to, temporary, 0);
        return error;
    }
    /* The two file systems don't reach the disk in step. */
    if (writer->syncs)
        sys_sync_ancestry(to);
    return (int)SYS(unlinkat, from, name, 0);
}

static void sync_move(const struct writer *writer, int from, int to)
{
    if (!writer->syncs)
        return;
    sys_sync_ancestry(to);
    sys_sync_directory(from);
}

struct merge {
    struct writer *writer;
    uid_t owner;
    int from;
    int to;
    int files_to; /* `to` or a store in it: one for all, as a log and its blobs belong together */
    enum home_contents contents;
};

static bool is_directory_at(int parent, const char *name)
{
    struct file_info info;
    return sys_stat(parent, name, AT_SYMLINK_NOFOLLOW, &info) == 0 && S_ISDIR(info.state.mode);
}

static int find_collision(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct merge *merge = context;
    struct file_info info;
    return name_is_history(name) &&
           sys_stat(merge->files_to, name, AT_SYMLINK_NOFOLLOW, &info) == 0 &&
           !S_ISDIR(info.state.mode);
}

static int find_own(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct merge *merge = context;
    struct file_info info;
    return name_is_history(name) && sys_stat(merge->from, name, AT_SYMLINK_NOFOLLOW, &info) == 0 &&
           info.state.uid == merge->owner;
}

static int move_entry(void *context, const char *name, unsigned char type)
{
    const struct merge *merge = context;
    bool is_ours = name_is_history(name);
    if (!is_ours && merge->contents != HOME_EVERYTHING)
        return 0;
    if (merge->contents == HOME_LOOSE_SIDECARS && name_is_store(name))
        return 0;
    if (merge->contents == HOME_OWN_SIDECARS && !find_own(context, name, type))
        return 0;
    if (type == DT_DIR || (type == DT_UNKNOWN && is_directory_at(merge->from, name)))
        return home_move_for(merge->writer, merge->owner, merge->from, name, merge->to, name);
    if (!is_ours) {
        SYS(unlinkat, merge->from, name, 0); /* a store's .gitignore */
        return 0;
    }
    int error = sys_rename_if_free(merge->from, name, merge->files_to, name);
    if (error == -EXDEV)
        error = move_across(merge->writer, merge->owner, merge->from, merge->files_to, name);
    return error == -ENOENT ? 0 : error;
}

static int find_any(void *context, const char *name, unsigned char type)
{
    (void)context;
    (void)type;
    return name_is_history(name);
}

/* 1 if a file of `from` would meet one of the same name, 0 if none would, or a negative errno. */
static int has_collision(struct merge *merge)
{
    int has_history = sys_list(merge->files_to, find_any, NULL);
    return has_history > 0 ? sys_list(merge->from, find_collision, merge) : has_history;
}

int home_empty_for(struct writer *writer, uid_t owner, int from, int to,
                   enum home_contents contents)
{
    struct merge merge = {writer, owner, from, to, to, contents};
    int found;
    /* A store inside a home is one more home for the same directory. */
    while ((found = has_collision(&merge)) > 0) {
        int inner = home_make_for(writer, owner, merge.files_to, STORE_NAME);
        if (merge.files_to != to)
            sys_close(merge.files_to);
        if ((merge.files_to = inner) < 0)
            return inner;
    }
    int error = found < 0 ? found : sys_list(from, move_entry, &merge);
    sync_move(writer, from, merge.files_to);
    if (merge.files_to != to)
        sys_close(merge.files_to);
    return error;
}

int home_move_for(struct writer *writer, uid_t owner, int parent, const char *name, int new_parent,
                  const char *new_name)
{
    int error = sys_rename_if_free(parent, name, new_parent, new_name);
    if (!error)
        sync_move(writer, parent, new_parent);
    if (error != -EEXIST && error != -EXDEV)
        return error == -ENOENT ? 0 : error;
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION;
    int from = home_open(parent, name);
    int to = from < 0 ? from : home_make_for(writer, owner, new_parent, new_name);
    error = to < 0 ? to : home_empty_for(writer, owner, from, to, HOME_EVERYTHING);
    sys_close(from);
    sys_close(to);
    return error ? error : (int)SYS(unlinkat, parent, name, AT_REMOVEDIR);
}

int home_empty_into(struct writer *writer, int from, int to, enum home_contents contents)
{
    return home_empty_for(writer, writer->user, from, to, contents);
}

int home_move(struct writer *writer, int parent, const char *name, int new_parent,
              const char *new_name)
{
    return home_move_for(writer, writer->user, parent, name, new_parent, new_name);
}
