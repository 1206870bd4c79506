#include "shim/log/live_dir.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include "shim/log/log.h"
#include "shim/log/relocate.h"

#define MQUEUE_MAGIC 0x19800202
#define CONFIGFS_MAGIC 0x62656570

static bool is_pseudo(int fd, uint64_t device)
{
    static const uint32_t KINDS[] = {
        PROC_SUPER_MAGIC, SYSFS_MAGIC,     CGROUP_SUPER_MAGIC, CGROUP2_SUPER_MAGIC, DEBUGFS_MAGIC,
        TRACEFS_MAGIC,    HUGETLBFS_MAGIC, DEVPTS_SUPER_MAGIC, SECURITYFS_MAGIC,    BPF_FS_MAGIC,
        SELINUX_MAGIC,    BINFMTFS_MAGIC,  EFIVARFS_MAGIC,     MQUEUE_MAGIC,        CONFIGFS_MAGIC,
    };
    struct statfs system = {0};
    if (major(device) != 0 || SYS(fstatfs, fd, &system))
        return false;
    for (size_t i = 0; i < sizeof KINDS / sizeof *KINDS; i++)
        if ((uint32_t)system.f_type == KINDS[i])
            return true;
    return false;
}

enum placement placement_of(struct writer *writer, const struct level *level,
                            const struct file_state *state)
{
    const struct level *top = level->store;
    struct file_info info;
    if (level->verdict.coverage == COVERAGE_HISTORY)
        return PLACEMENT_USER_STORE;
    if (top && top->has_store)
        return PLACEMENT_STORE;
    if (top) {
        int error = sys_stat(AT_FDCWD, top->path, 0, &info);
        return error || directory_is_private(writer, &info.state) ? PLACEMENT_STORE
                                                                  : PLACEMENT_USER_STORE;
    }
    if (level->is_delicate || level->is_temporary || level->verdict.coverage != COVERAGE_VERSIONED)
        return PLACEMENT_USER_STORE;
    bool is_writable = !state || writer->user == 0 || (state->mode & S_IWUSR);
    return is_writable && (!state || directory_is_private(writer, state)) ? PLACEMENT_SIDECAR
                                                                          : PLACEMENT_USER_STORE;
}

struct folder *folder_cached(struct writer *writer, struct folder_key key)
{
    struct folder *folder;
    HASH_FIND(hh, writer->folders, &key, sizeof key, folder);
    return folder;
}

static int folder_add(struct writer *writer, int fd, const struct file_info *info,
                      struct folder **out)
{
    struct heap *heap = &writer->cache;
    ssize_t length = sys_directory_path(fd, writer->path);
    int error = length < 0 ? (int)length : 0;
    struct level *level = error ? NULL : level_find(writer, writer->path, (size_t)length, &error);
    if (!level)
        return error;
    struct folder *folder = heap_take(heap, sizeof *folder);
    if (!folder)
        return -ENOMEM;
    *folder = (struct folder){
        .key = folder_key_of(info),
        .level = level,
        .home = -1,
        .placement = placement_of(writer, level, &info->state),
        .is_pseudo = is_pseudo(fd, info->device),
    };
    HASH_ADD(hh, writer->folders, key, sizeof folder->key, folder);
    if (!TABLE_HOLDS(folder->hh))
        return -ENOMEM;
    folder->fd = writer_keep(writer, fd);
    *out = folder;
    return 0;
}

int folder_open(struct writer *writer, int dirfd, const char *path, const struct file_info *info,
                struct folder **folder)
{
    if ((*folder = folder_cached(writer, folder_key_of(info))))
        return 0;
    int fd = sys_open(dirfd, path[0] ? path : ".", O_PATH | O_DIRECTORY, 0);
    if (fd < 0)
        return fd;
    struct file_info opened;
    int error = sys_stat_fd(fd, &opened);
    if (!error && (opened.state.id != info->state.id || opened.state.nlink == 0))
        error = -ENOENT;
    if (!error)
        error = folder_add(writer, fd, &opened, folder);
    if (error)
        sys_close(fd);
    return error;
}

/* Lets a reader tell our changes of names from later ones that no shim saw. */
static void seal_names(struct writer *writer, struct folder *folder)
{
    struct log *catalog = log_cached(folder, "");
    struct file_info info;
    if (!folder->names_changed || !catalog)
        return;
    /* The time comes first, so that no older sight of the directory can pass for the last. */
    int64_t time = shared_stamp(writer->shared);
    if (sys_stat_fd(folder->fd, &info) || info.state.mtime > folder->names_changed)
        return;
    struct record seal = {
        .kind = RECORD_SEAL, .time = time, .before = info.state, .name = "", .peer = ""};
    log_append_record(writer, catalog, &seal, NULL, 0);
}

static void leave_home(struct writer *writer, struct folder *folder)
{
    while (folder->logs)
        log_close(writer, folder->logs);
    if (folder->home != folder->fd)
        writer_close(writer, folder->home);
    folder->home = -1;
}

void folder_close(struct writer *writer, struct folder *folder)
{
    struct heap *heap = &writer->cache;
    seal_names(writer, folder);
    leave_home(writer, folder);
    writer_close(writer, folder->fd);
    HASH_DELETE(hh, writer->folders, folder);
    heap_give(heap, folder);
}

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
    int fd = sys_open(store, ".gitignore", O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    if (fd >= 0 && sys_write_at(fd, IGNORE_ALL, sizeof IGNORE_ALL - 1, 0))
        SYS(unlinkat, store, ".gitignore", 0);
    sys_close(fd);
    return store;
}

int store_open(struct writer *writer, struct level *level)
{
    if (!level->has_store && !writer->is_isolated)
        return ERROR_NEEDS_ISOLATION; /* for its deep stack */
    int top = sys_open(AT_FDCWD, level->length ? level->path : "/", O_PATH | O_DIRECTORY, 0);
    if (top < 0)
        return top;
    int store = level->has_store ? sys_open(top, STORE_NAME, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0)
                                 : store_create(top);
    struct file_info info;
    if (store >= 0 && (sys_stat_fd(store, &info) || info.state.uid != writer->user)) {
        sys_close(store);
        store = -EACCES;
    }
    if (store >= 0 && !level->has_store) {
        level->has_store = true;
        writer_announce_layout(writer, false);
        history_gather(writer, top, store);
    }
    sys_close(top);
    return store;
}

static int open_mirror(struct writer *writer, const struct folder *folder)
{
    bool is_users = folder->placement == PLACEMENT_USER_STORE;
    struct level *top = folder->level->store;
    int store = is_users ? places_open(writer, USER_STORE_NAME) : store_open(writer, top);
    if (store < 0)
        return store;
    text_copy(writer->path, sizeof writer->path,
              folder->level->path + (is_users ? 0 : top->length));
    /* A store is its owner's alone, so no one else can have put a link in the way. */
    int mirror =
        writer->path[0] ? sys_open(store, writer->path + 1, O_PATH | O_DIRECTORY, 0) : store;
    if (mirror == -ENOENT)
        mirror = sys_ensure_path(store, writer->path, O_NOFOLLOW);
    if (mirror != store)
        sys_close(store);
    return mirror;
}

int folder_home(struct writer *writer, struct folder *folder)
{
    if (folder->home >= 0)
        return folder->home;
    int home = folder->placement == PLACEMENT_SIDECAR
                   ? folder->fd
                   : writer_keep(writer, open_mirror(writer, folder));
    if (home < 0)
        return folder_fall_back(writer, folder, home);
    return folder->home = home;
}

int folder_fall_back(struct writer *writer, struct folder *folder, int error)
{
    bool is_not_ours = error == -EACCES || error == -EPERM || error == -EROFS || error == -ELOOP ||
                       error == -ENOTDIR || error == -EISDIR || error == -ENOENT ||
                       error == -EINVAL || error == -ENXIO || error == -ENAMETOOLONG ||
                       error == -EOPNOTSUPP || error == -ETIMEDOUT;
    if (!is_not_ours || folder->placement == PLACEMENT_USER_STORE)
        return error;
    leave_home(writer, folder);
    folder->placement = PLACEMENT_USER_STORE;
    return ERROR_TRY_AGAIN;
}

int folder_create(const struct folder *folder, const char *name, mode_t mode)
{
    bool shows = folder->home == folder->fd;
    struct timespec mtime = shows ? directory_mtime(folder->fd) : (struct timespec){0};
    int fd = sys_open(folder->home, name, O_RDWR | O_CREAT | O_EXCL | O_NOATIME, mode);
    if (fd >= 0 && shows)
        directory_restore_mtime(folder->fd, mtime);
    return fd;
}

void folder_delete(const struct folder *folder, const char *name)
{
    struct timespec mtime = directory_mtime(folder->home);
    if (SYS(unlinkat, folder->home, name, 0) == 0)
        directory_restore_mtime(folder->home, mtime);
}

void folder_sync(const struct folder *folder)
{
    int fd = sys_open(folder->home, ".", O_RDONLY | O_DIRECTORY, 0);
    SYS(fsync, fd);
    sys_close(fd);
}

void folder_reconsider(struct writer *writer, struct folder_key key)
{
    struct folder *folder = folder_cached(writer, key);
    if (folder)
        folder_close(writer, folder);
}
