/* Rebuilds files in a hidden directory on their own file system, from where a rename puts them. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "cli/history/path.h"
#include "cli/restore/job.h"
#include "layout.h"

struct staging {
    uint64_t mount; /* of the paths that it serves */
    uint64_t device;
    char *path;
    char *served; /* the last directory that it was chosen for */
    int parent;
    int fd;
    struct file_state fresh; /* the owner that a new file gets */
    struct staging *next;
};

static int make_in(struct staging *staging, const char *directory)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, TEMPORARY_PREFIX, (uint64_t)sys_now());
    int parent = sys_open(AT_FDCWD, directory, O_PATH | O_DIRECTORY, 0);
    struct timespec mtime = directory_mtime(parent);
    int error = parent < 0 ? parent : (int)SYS(mkdirat, parent, name, S_IRWXU);
    if (error) {
        sys_close(parent);
        return error;
    }
    directory_restore_mtime(parent, mtime);
    /* Nothing is to be inherited: each file gets the group and the ACL that it had. */
    SYS(fchmodat, parent, name, S_IRWXU);
    staging->fd = sys_open(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0);
    fremovexattr(staging->fd, "system.posix_acl_default");
    staging->parent = parent;
    staging->path = path_join(directory, name);
    staging->fresh = (struct file_state){.uid = geteuid(), .gid = getegid()};
    return staging->fd < 0 ? staging->fd : 0;
}

static void climb(char *path)
{
    char *slash = strrchr(path, '/');
    slash[slash == path] = '\0';
}

static struct staging *make_staging(struct job *job, char *directory, const struct file_info *info,
                                    int *error)
{
    struct staging *staging = memory_zeroed(sizeof *staging);
    struct file_info above = *info;
    while ((*error = make_in(staging, directory)) && *error != -ENOSPC && directory[1]) {
        climb(directory);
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

struct staging *staging_near(struct job *job, const char *path, int *error)
{
    char *parent = path_parent(path);
    struct staging *staging = job->stagings;
    while (staging && strcmp(staging->served, parent) != 0)
        staging = staging->next;
    if (!staging) {
        char *directory = memory_string(parent);
        while (directory[1] && !S_ISDIR(history_at(job->history, directory, TIME_NOW).state.mode))
            climb(directory);
        struct file_info info;
        path_stat(directory, &info);
        for (staging = job->stagings;
             staging && (staging->mount != info.mount || staging->device != info.device);)
            staging = staging->next;
        staging = staging ? staging : make_staging(job, directory, &info, error);
        free(directory);
    }
    free(staging ? staging->served : parent);
    if (staging)
        staging->served = parent;
    return staging;
}

struct spot staging_spot(const struct staging *staging, const void *owner, char name[NAME_CAPACITY])
{
    numbered_name_format(name, "", (uintptr_t)owner);
    return (struct spot){staging->fd, name, false};
}

const char *staging_path(const struct staging *staging)
{
    return staging->path;
}

static int make_entry(struct job *job, struct item *item, struct spot spot, mode_t mode,
                      const char **why)
{
    const struct node *want = &item->want;
    const char *target;
    if (S_ISLNK(mode)) {
        *why = node_link_target(job->history, want, &target);
        return *why ? 0 : (int)SYS(symlinkat, target, spot.dirfd, spot.name);
    }
    if (!S_ISREG(mode))
        return (int)SYS(mknodat, spot.dirfd, spot.name, mode, want->state.size);
    int fd = sys_open(spot.dirfd, spot.name, O_RDWR | O_CREAT | O_EXCL, mode);
    if (fd >= 0)
        *why = node_rebuild(job->history, want, fd);
    sys_close(fd);
    return fd < 0 ? fd : 0;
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
    struct spot spot = staging_spot(item->staging, item, name);
    const struct file_state *want = &item->want.state;
    struct file_state made = item->staging->fresh;
    made.mode = want->mode & (S_IFMT | ACCESSPERMS);
    const char *why = NULL;
    mode_t mask = umask(0);
    error = make_entry(job, item, spot, made.mode, &why);
    umask(mask);
    if (!error && !why)
        error = act_set_attributes(spot, &made, want, item->xattrs.count ? &item->xattrs : NULL);
    if (!error && !why && item->sets_times)
        error = act_set_times(spot, want->atime, want->mtime);
    if (why && (strcmp(why, strerror(ENOSPC)) == 0 || strcmp(why, strerror(EDQUOT)) == 0))
        item_refuse(item, ACTION_FAILED, why);
    else if (why)
        item_refuse(item, ACTION_LOST, why);
    else if (error)
        item_fail(item, error);
    if (why || error)
        act_remove(spot, false);
}

void job_clear_stagings(struct job *job)
{
    for (struct staging *staging; (staging = job->stagings); free(staging)) {
        struct timespec mtime = directory_mtime(staging->parent);
        sys_empty_directory(staging->parent, path_name(staging->path));
        SYS(unlinkat, staging->parent, path_name(staging->path), AT_REMOVEDIR);
        directory_restore_mtime(staging->parent, mtime);
        sys_close(staging->fd);
        sys_close(staging->parent);
        free(staging->path);
        free(staging->served);
        job->stagings = staging->next;
    }
}
