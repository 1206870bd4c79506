#include "cli/gc/pacing.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/gc/budgets.h"
#include "room.h"

/* An empty file. Its atime and mtime span a pause, after a search that found nothing to thin. */
#define PAUSE_NAME "gc.pause"

enum {
    PAUSE_FACTOR = 4 /* times as long as that search took */
};

static bool is_on_tight_disk(const struct scope *scope)
{
    for (size_t i = 0; i < scope->count; i++) {
        struct statvfs disk;
        if (statvfs(scope->homes[i].path, &disk) == 0 &&
            disk.f_bavail * disk.f_frsize < room_reserve(disk.f_blocks * disk.f_frsize))
            return true;
    }
    return false;
}

static bool is_paused(const char *marker, int64_t now)
{
    struct file_info info;
    return path_stat(marker, &info) == 0 && info.state.atime <= now && now < info.state.mtime;
}

static struct timespec timespec_of(int64_t time)
{
    return (struct timespec){time / NANOS_PER_SECOND, time % NANOS_PER_SECOND};
}

static void begin_pause(const char *marker, int64_t length)
{
    int64_t now = sys_now();
    int fd = sys_open(AT_FDCWD, marker, O_WRONLY | O_CREAT | O_NOFOLLOW, S_IRUSR | S_IWUSR);
    futimens(fd, (const struct timespec[]){timespec_of(now), timespec_of(now + length)});
    sys_close(fd);
}

/* A run that overwrites a huge file once has nothing to thin, and must not be read over and over.
 */
static bool has_run_to_thin(struct scope *scope, struct retention_config *config)
{
    char *marker = state_path(PAUSE_NAME);
    int64_t started = sys_now();
    enum budgets_state state = BUDGETS_MET;
    if (!marker || !is_paused(marker, started)) {
        scope_add_known(scope);
        scope_sort(scope);
        state = budgets_examine(scope, config);
    }
    if (marker && state == BUDGETS_OVERDRAWN)
        begin_pause(marker, PAUSE_FACTOR * (sys_now() - started));
    free(marker);
    return state == BUDGETS_NEED_THINNING;
}

bool pacing_needs_collection(const char *directory, struct retention_config *config)
{
    struct scope scope = {0};
    scope_add_directory(&scope, directory);
    bool is_needed = is_on_tight_disk(&scope) || has_run_to_thin(&scope, config);
    scope_release(&scope);
    return is_needed;
}
