#include "shim/log/store.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "shim/log/git_store.h"
#include "shim/log/home.h"
#include "shim/log/relocate.h"
#include "trace.h"

int store_create(int dirfd, const char *name)
{
    static const char IGNORE_ALL[] = "*\n";
    struct timespec mtime = directory_mtime(dirfd);
    int error = sys_make_private_directory(dirfd, name);
    if (error && error != -EEXIST)
        return error;
    if (!error)
        directory_restore_mtime(dirfd, mtime);
    int store = sys_open(dirfd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
    /* So that git passes over the store, with no rule of the user's. */
    int fd = sys_open(store, ".gitignore", O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    if (fd >= 0 && sys_write_at(fd, IGNORE_ALL, sizeof IGNORE_ALL - 1, 0))
        SYS(unlinkat, store, ".gitignore", 0);
    sys_close(fd);
    return store;
}

int store_if_own(const struct writer *writer, int store)
{
    struct file_info info;
    if (store < 0 || (sys_stat_fd(store, &info) == 0 && info.state.uid == writer->user))
        return store;
    sys_close(store);
    return -EACCES;
}

static int open_existing(struct writer *writer, const struct dir_policy *top, const char *name)
{
    struct text path = text_start(writer->path, sizeof writer->path);
    text_add(&path, top->path);
    text_add(&path, "/");
    text_add(&path, name);
    return store_if_own(writer, home_open(AT_FDCWD, writer->path));
}

bool store_is_own(struct writer *writer, const struct dir_policy *top, const char *name)
{
    int store = open_existing(writer, top, name);
    sys_close(store);
    return store >= 0;
}

int store_open_on_mount(struct writer *writer, const struct dir_policy *top)
{
    int store = open_existing(writer, top, writer->user_dirs.mount_store);
    if (store != -ENOENT)
        return store;
    int directory = sys_open(AT_FDCWD, dir_policy_path(top), O_PATH | O_DIRECTORY, 0);
    store = directory < 0 ? directory : store_create(directory, writer->user_dirs.mount_store);
    sys_close(directory);
    return store_if_own(writer, store);
}

static int make_and_gather(struct writer *writer, struct dir_policy *top, int directory)
{
    int store = store_if_own(writer, store_create(directory, STORE_NAME));
    if (store < 0)
        return store;
    TRACE("store %s/: holds the history of this tree from now on", top->path);
    top->has_store = true;
    writer_announce_layout(writer, false);
    relocate_sidecars(writer, directory, store);
    sys_close(store);
    return 0;
}

int store_prepare(struct writer *writer, struct dir_policy *top, bool gathers)
{
    if (!gathers && top->git_store != GIT_STORE_DUE)
        return 0;
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION; /* for its deep stack */
    int directory = sys_open(AT_FDCWD, dir_policy_path(top), O_PATH | O_DIRECTORY, 0);
    if (directory < 0)
        return directory;
    int error = gathers ? make_and_gather(writer, top, directory) : 0;
    if (!error && top->git_store == GIT_STORE_DUE) {
        bool has_moved = git_store_move_in(writer, directory) == 0;
        top->git_store = has_moved ? GIT_STORE_PRESENT : GIT_STORE_NONE;
        if (has_moved)
            writer_announce_layout(writer, false);
    }
    sys_close(directory);
    return error;
}

const char *store_name_in(const struct dir_policy *top)
{
    bool is_in_git = top->git_store == GIT_STORE_DUE || top->git_store == GIT_STORE_PRESENT;
    return is_in_git ? GIT_STORE_PATH : STORE_NAME;
}

int store_open(struct writer *writer, struct dir_policy *top)
{
    int error = store_prepare(writer, top, !top->has_store);
    return error ? error : open_existing(writer, top, store_name_in(top));
}
