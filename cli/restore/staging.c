#include "cli/restore/staging.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/history.h"
#include "cli/restore/job_paths.h"
#include "layout.h"

struct staging {
    uint64_t mount; /* of the paths that it serves */
    uint64_t device;
    char *path;
    char *served; /* the last directory that it was chosen for */
    int parent;
    int fd;
    struct file_state fresh; /* the owner that a new file gets */
    mode_t umask;
    struct staging *next;
};

static void remove_directory(int parent, const char *name)
{
    struct timespec mtime = directory_mtime(parent);
    sys_empty_directory(parent, name);
    SYS(unlinkat, parent, name, AT_REMOVEDIR);
    directory_restore_mtime(parent, mtime);
}

/* Nothing is to be inherited: each file gets the group and the ACL that it had. */
static int open_plain(int parent, const char *name)
{
    SYS(fchmodat, parent, name, S_IRWXU); /* not every file system has modes */
    int fd = sys_open(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0);
    if (fd < 0)
        return fd;
    int error = (int)SYS(fremovexattr, fd, "system.posix_acl_default");
    bool has_no_acls = error == -ENODATA || error == -EOPNOTSUPP || error == -EPERM;
    if (!error || has_no_acls)
        return fd;
    sys_close(fd);
    return error;
}

static int make_in(struct staging *staging, const char *directory)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, TEMPORARY_PREFIX, (uint64_t)sys_now());
    int parent = sys_open(AT_FDCWD, directory, O_PATH | O_DIRECTORY, 0);
    struct timespec mtime = directory_mtime(parent);
    int error = parent < 0 ? parent : (int)SYS(mkdirat, parent, name, S_IRWXU);
    if (!error) {
        directory_restore_mtime(parent, mtime);
        staging->fd = open_plain(parent, name);
        error = MIN(staging->fd, 0);
        if (error)
            remove_directory(parent, name);
    }
    if (error) {
        sys_close(parent);
        return error;
    }
    staging->parent = parent;
    staging->path = path_join(directory, name);
    staging->fresh = (struct file_state){.uid = own_uid(), .gid = getegid()};
    staging->umask = umask(0);
    umask(staging->umask);
    return 0;
}

/* Tries `directory` and then those above it on the same mount. It cuts `directory` as it climbs. */
static struct staging *make_staging(struct job *job, char *directory, const struct file_info *info,
                                    int *error)
{
    struct staging *staging = memory_zeroed(sizeof *staging);
    struct file_info above = *info;
    while ((*error = make_in(staging, directory)) && *error != -ENOSPC && directory[1]) {
        path_climb(directory);
        if (path_stat(directory, &above) || above.mount != info->mount ||
            above.device != info->device)
            break;
    }
    /* From another file system, content can still be copied into place. */
    if (*error && layout_state_directory(true) &&
        make_in(staging, layout_state_directory(true)) == 0)
        *error = 0;
    if (*error) {
        free(staging);
        return NULL;
    }
    staging->mount = info->mount;
    staging->device = info->device;
    staging->next = job->stagings;
    return job->stagings = staging;
}

static struct staging *staging_on_same_mount(struct job *job, const char *parent, int *error)
{
    char *directory = memory_string(parent);
    while (directory[1] && !S_ISDIR(history_at(job->history, directory, TIME_NOW).state.mode))
        path_climb(directory);
    struct file_info info;
    struct staging *staging = job->stagings;
    *error = path_stat(directory, &info);
    while (staging && (staging->mount != info.mount || staging->device != info.device))
        staging = staging->next;
    if (!staging && !*error)
        staging = make_staging(job, directory, &info, error);
    free(directory);
    return staging;
}

struct staging *staging_near(struct job *job, const char *path, int *error)
{
    char *parent = path_parent(path);
    struct staging *staging = job->stagings;
    while (staging && strcmp(staging->served, parent) != 0)
        staging = staging->next;
    if (!staging)
        staging = staging_on_same_mount(job, parent, error);
    free(staging ? staging->served : parent);
    if (staging)
        staging->served = parent;
    return staging;
}

struct dir_entry staging_entry(const struct staging *staging, const void *owner,
                               char name[NAME_CAPACITY])
{
    numbered_name_format(name, "", (uintptr_t)owner);
    return (struct dir_entry){staging->fd, name, false};
}

const char *staging_path(const struct staging *staging)
{
    return staging->path;
}

void item_stage(struct job *job, struct item *item)
{
    int error = 0;
    char *path = item_path(job, item);
    item->staging = staging_near(job, path, &error);
    free(path);
    if (!item->staging) {
        item_fail(item, error);
        return;
    }
    char name[NAME_CAPACITY];
    struct dir_entry entry = staging_entry(item->staging, item, name);
    const struct file_state *want = &item->want.state;
    struct file_state fresh = item->staging->fresh;
    fresh.mode = want->mode & (S_IFMT | (ACCESSPERMS & ~item->staging->umask));
    struct rebuilt made = act_make(entry, job->history, &item->want, fresh.mode);
    error = made.error;
    if (!error && !made.why)
        error = act_set_attributes(entry, &fresh, want, item->xattrs.count ? &item->xattrs : NULL);
    if (!error && !made.why && item->sets_times)
        error = act_set_times(entry, want->atime, want->mtime);
    /* A version that met a full or failing disk is not lost, and --force must not give it up. */
    if (made.why && !error_is_fault(error))
        item_refuse_as_lost(item, made.why, made.rule);
    else if (error)
        item_fail(item, error);
    if (made.why || error)
        act_remove(entry, false);
}

void job_clear_stagings(struct job *job)
{
    for (struct staging *staging; (staging = job->stagings); free(staging)) {
        remove_directory(staging->parent, path_name(staging->path));
        sys_close(staging->fd);
        sys_close(staging->parent);
        free(staging->path);
        free(staging->served);
        job->stagings = staging->next;
    }
}
