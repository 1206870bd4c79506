#include "shim/log/store.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "shim/log/relocate.h"
#include "trace.h"

int store_create(int dirfd)
{
    static const char IGNORE_ALL[] = "*\n";
    struct timespec mtime = directory_mtime(dirfd);
    int error = sys_make_private_directory(dirfd, STORE_NAME);
    if (error && error != -EEXIST)
        return error;
    if (!error)
        directory_restore_mtime(dirfd, mtime);
    int store = sys_open(dirfd, STORE_NAME, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
    /* So that git passes over the store, with no rule of the user's. */
    int fd = sys_open(store, ".gitignore", O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    if (fd >= 0 && sys_write_at(fd, IGNORE_ALL, sizeof IGNORE_ALL - 1, 0))
        SYS(unlinkat, store, ".gitignore", 0);
    sys_close(fd);
    return store;
}

int store_open(struct writer *writer, struct dir_policy *top)
{
    if (!top->has_store && !writer->is_isolated)
        return ERROR_NEEDS_ISOLATION; /* for its deep stack */
    int directory = sys_open(AT_FDCWD, dir_policy_path(top), O_PATH | O_DIRECTORY, 0);
    if (directory < 0)
        return directory;
    int store = top->has_store
                    ? sys_open(directory, STORE_NAME, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0)
                    : store_create(directory);
    struct file_info info;
    if (store >= 0 && (sys_stat_fd(store, &info) || info.state.uid != writer->user)) {
        sys_close(store);
        store = -EACCES;
    }
    if (store >= 0 && !top->has_store) {
        TRACE("store %s/: holds the history of this tree from now on", top->path);
        top->has_store = true;
        writer_announce_layout(writer, false);
        relocate_sidecars(writer, directory, store);
    }
    sys_close(directory);
    return store;
}
