/* Finds where a job's paths are now, and opens their directories. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/path.h"
#include "cli/restore/job.h"

/* A directory whose own mode was in the way. */
struct unlocked {
    char *path;
    mode_t mode;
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
    ARRAY_PUSH(job->relocations, job->relocation_count,
               ((struct relocation){memory_string(from), memory_string(to)}));
    job_close_dir(job);
}

void job_close_dir(struct job *job)
{
    if (job->open_path)
        sys_close(job->open_fd);
    free(job->open_path);
    job->open_path = NULL;
}

static void unlock(struct job *job, struct dir_entry entry, const char *path, mode_t needed)
{
    struct file_info info;
    if (own_uid() == 0 || sys_stat(entry.dirfd, entry.name, AT_SYMLINK_NOFOLLOW, &info) ||
        !S_ISDIR(info.state.mode) || info.state.uid != own_uid() ||
        (info.state.mode & needed) == needed || act_chmod(entry, info.state.mode | S_IRWXU))
        return;
    struct unlocked *unlocked = memory_zeroed(sizeof *unlocked);
    *unlocked = (struct unlocked){memory_string(path), info.state.mode, job->relocation_count,
                                  job->unlocked};
    job->unlocked = unlocked;
}

enum purpose {
    TO_REACH,
    TO_CHANGE,
    TO_MAKE,
};

static int open_directory(struct job *job, char *path, enum purpose purpose)
{
    int fd = sys_open(AT_FDCWD, "/", O_PATH | O_DIRECTORY, 0);
    for (char *name = path + 1, *slash; fd >= 0 && *name;
         name = slash ? slash + 1 : name + strlen(name)) {
        if ((slash = strchr(name, '/')))
            *slash = '\0';
        struct dir_entry entry = {fd, name, job->is_logged};
        unlock(job, entry, path, slash || purpose == TO_REACH ? S_IXUSR : S_IRWXU);
        int inner = sys_open(fd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
        if (inner == -ENOENT && purpose == TO_MAKE && (inner = act_mkdir(entry, ACCESSPERMS)) == 0)
            inner = sys_open(fd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
        sys_close(fd);
        fd = inner;
        if (slash)
            *slash = '/';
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
        int error = !unlocked->mode ? 0 : parent < 0 ? parent : act_chmod(entry, unlocked->mode);
        if (error && !error_is_about_path(error))
            job_add_refusal(job, path, ACTION_FAILED,
                            arena_format(&job->history->arena, "its mode can't be put back: %s",
                                         strerror(-error)));
        sys_close(parent);
        free(path);
        free(unlocked->path);
        job->unlocked = unlocked->earlier;
    }
}
