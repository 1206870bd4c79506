#include "shim/log/git_store.h"

#include <fcntl.h>
#include <string.h>

#include "shim/log/home.h"
#include "shim/log/store.h"
#include "trace.h"

static void move_config(int from, int to)
{
    sys_rename_if_free(from, STORE_CONFIG_NAME, to, STORE_CONFIG_NAME);
}

static void sync_both(const struct writer *writer, int top, int git)
{
    if (!writer->syncs)
        return;
    sys_sync_directory(git);
    sys_sync_directory(top);
}

int git_store_move_in(struct writer *writer, int top)
{
    int git = home_open(top, GIT_NAME);
    if (git < 0)
        return git;
    struct timespec top_mtime = directory_mtime(top);
    struct timespec git_mtime = directory_mtime(git);
    int error = sys_rename_if_free(top, STORE_NAME, git, GIT_STORE_NAME);
    if (!error) {
        int moved = home_open(git, GIT_STORE_NAME);
        int fresh = store_create(top, STORE_NAME);
        move_config(moved, fresh);
        sys_close(fresh);
        sys_close(moved);
        directory_restore_mtime(git, git_mtime);
        directory_restore_mtime(top, top_mtime);
        sync_both(writer, top, git);
    }
    sys_close(git);
    /* Another writer has just done it. */
    return error == -EEXIST || error == -ENOENT ? 0 : error;
}

/* The store at the top holds history only if an earlier release, or a racing writer, put it there.
 */
static int replace_top_store(struct writer *writer, int top, int git, int store)
{
    struct timespec top_mtime = directory_mtime(top);
    struct timespec git_mtime = directory_mtime(git);
    int old = home_open(top, STORE_NAME);
    move_config(old, store);
    int error = old < 0 ? 0 : home_empty_into(writer, old, store, HOME_EVERYTHING);
    sys_close(old);
    if (!error)
        error = (int)SYS(renameat, git, GIT_STORE_NAME, top, STORE_NAME);
    directory_restore_mtime(git, git_mtime);
    directory_restore_mtime(top, top_mtime);
    sync_both(writer, top, git);
    return error;
}

int git_store_move_out(struct writer *writer, struct entry entry, struct entry now)
{
    if (strcmp(entry.name, GIT_NAME) != 0)
        return 0;
    int git = home_open(now.dir->fd, now.name);
    int store = store_if_own(writer, git < 0 ? git : home_open(git, GIT_STORE_NAME));
    int error = store == -EMFILE ? store : 0;
    if (store >= 0)
        error = writer->is_isolated ? replace_top_store(writer, entry.dir->fd, git, store)
                                    : ERROR_NEEDS_ISOLATION;
    if (store >= 0 && !error) {
        TRACE("store %s/: comes out of .git", entry.dir->policy->path);
        entry.dir->policy->git_store = GIT_STORE_NONE;
        writer_announce_layout(writer, false);
    }
    sys_close(store);
    sys_close(git);
    return error;
}
