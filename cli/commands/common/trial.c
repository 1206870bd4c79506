#include "cli/commands/common/trial.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/run/supervisor/mounts.h"
#include "log_swap.h"

/* An odd second, all but over: FAT keeps only even ones. */
#define FINE_TIME (1600000002 * NANOS_PER_SECOND - 1)
#define FINE_ENOUGH NANOS_PER_MILLI

static const struct {
    const char *key;
    const char *text;
} WEAKNESSES[WEAKNESS_COUNT] = {
    [WEAKNESS_COARSE_TIMES] = {"coarse-times",
                               "its times are coarse: only a checksum shows a change without "
                               "Wayback that comes just after a recorded one"},
    [WEAKNESS_NO_BIRTH_TIMES] = {"no-birth-times",
                                 "it gives no birth times: a directory that was made without "
                                 "Wayback seems always to have been there"},
    [WEAKNESS_NO_MODES] = {"no-modes", "it keeps no modes: history can't be private on it, and "
                                       "goes to your own store"},
    [WEAKNESS_NO_LINKS] = {"no-hard-links",
                           "it has no hard links: a large file is copied when it is deleted"},
    [WEAKNESS_COPY_UP] = {"copy-up", "a directory of a lower layer loses its birth time, and the "
                                     "first change to a file there parts it from its hard links"},
    [WEAKNESS_CACHED_ATTRIBUTES] = {"cached-attributes",
                                    "sizes and times are cached: a change from another machine or "
                                    "mount may show late"},
};

const char *weakness_key(enum weakness weakness)
{
    return WEAKNESSES[weakness].key;
}

const char *weakness_text(enum weakness weakness)
{
    return WEAKNESSES[weakness].text;
}

static void name_file_system(const struct file_info *info, struct trial *trial)
{
    struct mounts mounts = {0};
    mounts_load(&mounts, getpid());
    const struct mount *mount = mounts_find(&mounts, info->mount);
    text_copy(trial->file_system, sizeof trial->file_system, mount ? mount->type : "");
    mounts_release(&mounts);
}

static void find_weaknesses(const char *folder, bool has[WEAKNESS_COUNT])
{
    static const char NAME[] = "sample";
    const struct timespec fine = {FINE_TIME / NANOS_PER_SECOND, FINE_TIME % NANOS_PER_SECOND};
    int dirfd = sys_open(AT_FDCWD, folder, O_PATH | O_DIRECTORY, 0);
    int fd = sys_open(dirfd, NAME, O_WRONLY | O_CREAT | O_EXCL, LOG_MODE);
    struct statx found;
    SYS(fchmod, fd, LOG_FROZEN_MODE);
    bool has_set_times = futimens(fd, (struct timespec[]){fine, fine}) == 0;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS | STATX_BTIME, &found) == 0) {
        int64_t kept = found.stx_mtime.tv_sec * NANOS_PER_SECOND + found.stx_mtime.tv_nsec;
        has[WEAKNESS_COARSE_TIMES] = has_set_times && llabs(FINE_TIME - kept) > FINE_ENOUGH;
        has[WEAKNESS_NO_BIRTH_TIMES] = !(found.stx_mask & STATX_BTIME);
        has[WEAKNESS_NO_MODES] = (found.stx_mode & ALLPERMS) != LOG_FROZEN_MODE;
        has[WEAKNESS_NO_LINKS] = linkat(dirfd, NAME, dirfd, "link", 0) != 0;
    }
    uint32_t kind = sys_file_system(dirfd);
    has[WEAKNESS_COPY_UP] = kind == OVERLAYFS_SUPER_MAGIC;
    has[WEAKNESS_CACHED_ATTRIBUTES] = kind == NFS_SUPER_MAGIC || kind == FUSE_SUPER_MAGIC ||
                                      kind == CIFS_SUPER_MAGIC || kind == SMB2_SUPER_MAGIC;
    sys_close(fd);
    sys_close(dirfd);
}

/* Returns why it can't be done, or NULL. */
static const char *try_in(const char *directory, struct trial *trial)
{
    int dirfd = sys_open(AT_FDCWD, directory, O_PATH | O_DIRECTORY, 0);
    struct timespec mtime = directory_mtime(dirfd);
    char *folder = path_join(directory, "wayback-trial.XXXXXX");
    const char *why = mkdtemp(folder) ? NULL : strerror(errno);
    if (!why) {
        directory_restore_mtime(dirfd, mtime);
        find_weaknesses(folder, trial->has);
        probe_routes(folder, trial->routes);
        file_remove(folder);
    }
    free(folder);
    sys_close(dirfd);
    return why;
}

static char *nearest_directory(const char *path, struct file_info *info)
{
    char *directory = memory_string(path);
    while ((path_stat(directory, info) || !S_ISDIR(info->state.mode)) && path_name(directory)[0]) {
        char *parent = path_parent(directory);
        free(directory);
        directory = parent;
    }
    return directory;
}

/* Only its owner can put a directory's mtime back. In a temporary one it means nothing anyway. */
static bool would_leave_trace(const struct file_state *directory)
{
    return geteuid() != 0 && directory->uid != geteuid() && !(directory->mode & S_ISVTX);
}

void trial_run(const char *path, bool is_versioned, struct trial *trial)
{
    struct file_info info;
    char *directory = nearest_directory(path, &info);
    *trial = (struct trial){0};
    name_file_system(&info, trial);

    /* An interrupt must not leave the folder behind. */
    sigset_t interrupts;
    sigset_t before;
    sigemptyset(&interrupts);
    sigaddset(&interrupts, SIGINT);
    sigaddset(&interrupts, SIGTERM);
    sigaddset(&interrupts, SIGHUP);
    sigprocmask(SIG_BLOCK, &interrupts, &before);
    if (!is_versioned)
        trial->why_elsewhere = "the path is not versioned";
    else if (would_leave_trace(&info.state))
        trial->why_elsewhere = "the directory is another user's";
    else
        trial->why_elsewhere = try_in(directory, trial);
    if (trial->why_elsewhere)
        probe_routes(NULL, trial->routes);
    sigprocmask(SIG_SETMASK, &before, NULL);
    free(directory);
}
