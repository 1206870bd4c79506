#include "cli/restore/job_paths.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"

struct relocation {
    const char *from;
    const char *to;
};

/* A directory whose own mode was in the way. */
struct unlocked {
    char *path;
    mode_t mode; /* to put back, or 0 */
    size_t relocations_before;
    struct unlocked *earlier;
};

static char *relocated(const struct job *job, const char *path, size_t first)
{
    char *now = memory_string(path);
    for (size_t i = first; i < job->relocation_count; i++) {
        const struct relocation *move = &job->relocations[i];
        if (!path_is_within(now, move->from))
            continue;
        char *moved = memory_format("%s%s", move->to, now + strlen(move->from));
        free(now);
        now = moved;
    }
    return now;
}

char *job_path_now(const struct job *job, const char *path)
{
    return relocated(job, path, 0);
}

char *item_path(const struct job *job, const struct item *item)
{
    char *base = job_path_now(job, item->base);
    char *path = memory_format("%s%s", base, item->rest);
    free(base);
    return path;
}

void job_relocate(struct job *job, const char *from, const char *to)
{
    ARRAY_PUSH(
        job->relocations, job->relocation_count,
        ((struct relocation){arena_string(&job->arena, from), arena_string(&job->arena, to)}));
    job_close_dir(job);
}

void job_close_dir(struct job *job)
{
    if (job->open_path)
        sys_close(job->open_fd);
    free(job->open_path);
    job->open_path = NULL;
}

/* The first `length` bytes of `path` name the entry. */
static void unlock(struct job *job, struct dir_entry entry, const char *path, size_t length,
                   mode_t needed)
{
    struct file_info info;
    if (own_uid() == 0 || sys_stat(entry.dirfd, entry.name, AT_SYMLINK_NOFOLLOW, &info) != 0)
        return;
    mode_t mode = info.state.mode;
    bool is_own_directory = S_ISDIR(mode) && info.state.uid == own_uid();
    if (!is_own_directory || (mode & needed) == needed || act_chmod(entry, mode | S_IRWXU) != 0)
        return;
    struct unlocked *unlocked = memory_zeroed(sizeof *unlocked);
    *unlocked = (struct unlocked){memory_format("%.*s", (int)length, path), mode,
                                  job->relocation_count, job->unlocked};
    job->unlocked = unlocked;
}

enum purpose {
    TO_REACH,
    TO_CHANGE,
    TO_MAKE,
};

static int open_inner(struct dir_entry entry, enum purpose purpose)
{
    const int flags = O_PATH | O_DIRECTORY | O_NOFOLLOW;
    int fd = sys_open(entry.dirfd, entry.name, flags, 0);
    if (fd != -ENOENT || purpose != TO_MAKE)
        return fd;
    int error = act_mkdir(entry, ACCESSPERMS);
    return error ? error : sys_open(entry.dirfd, entry.name, flags, 0);
}

static int open_directory(struct job *job, const char *path, enum purpose purpose)
{
    int fd = sys_open(AT_FDCWD, "/", O_PATH | O_DIRECTORY, 0);
    const char *rest = path;
    for (char part[PART_CAPACITY]; fd >= 0 && path_step(&rest, part);) {
        struct dir_entry entry = {fd, part, job->is_logged};
        bool is_only_passed = rest[0] || purpose == TO_REACH;
        unlock(job, entry, path, (size_t)(rest - path), is_only_passed ? S_IXUSR : S_IRWXU);
        fd = open_inner(entry, purpose);
        sys_close(entry.dirfd);
    }
    return fd;
}

static struct dir_entry entry_for(struct job *job, const char *path, enum purpose purpose)
{
    char *parent = path_parent(path);
    if (job->open_path && job->open_fd >= 0 && strcmp(parent, job->open_path) == 0) {
        free(parent);
    } else {
        job_close_dir(job);
        job->open_fd = open_directory(job, parent, purpose);
        job->open_path = parent;
    }
    return (struct dir_entry){job->open_fd, path_name(path), job->is_logged};
}

struct dir_entry job_open_entry(struct job *job, const char *path, bool makes_parents)
{
    return entry_for(job, path, makes_parents ? TO_MAKE : TO_CHANGE);
}

struct dir_entry job_reach_entry(struct job *job, const char *path)
{
    return entry_for(job, path, TO_REACH);
}

void job_keep_mode(struct job *job, const char *path)
{
    for (struct unlocked *unlocked = job->unlocked; unlocked; unlocked = unlocked->earlier) {
        char *now = relocated(job, unlocked->path, unlocked->relocations_before);
        if (strcmp(now, path) == 0)
            unlocked->mode = 0;
        free(now);
    }
}

void job_relock(struct job *job)
{
    for (struct unlocked *unlocked; (unlocked = job->unlocked); free(unlocked)) {
        char *path = relocated(job, unlocked->path, unlocked->relocations_before);
        int parent = path_open_parent(path);
        struct dir_entry entry = {parent, path_name(path), job->is_logged};
        int error = 0;
        if (unlocked->mode)
            error = parent < 0 ? parent : act_chmod(entry, unlocked->mode);
        if (error && !error_is_about_path(error))
            item_refuse(
                job_add_bare(job, path), ACTION_FAILED,
                arena_format(&job->arena, "its mode can't be put back: %s", strerror(-error)));
        sys_close(parent);
        free(path);
        free(unlocked->path);
        job->unlocked = unlocked->earlier;
    }
}
