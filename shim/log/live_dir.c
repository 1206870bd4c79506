#include "shim/log/live_dir.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "shim/log/log.h"
#include "shim/log/placement.h"
#include "shim/log/store.h"
#include "trace.h"

#define MQUEUE_MAGIC 0x19800202
#define CONFIGFS_MAGIC 0x62656570

static bool is_pseudo(uint32_t kind)
{
    static const uint32_t KINDS[] = {
        PROC_SUPER_MAGIC, SYSFS_MAGIC,     CGROUP_SUPER_MAGIC, CGROUP2_SUPER_MAGIC, DEBUGFS_MAGIC,
        TRACEFS_MAGIC,    HUGETLBFS_MAGIC, DEVPTS_SUPER_MAGIC, SECURITYFS_MAGIC,    BPF_FS_MAGIC,
        SELINUX_MAGIC,    BINFMTFS_MAGIC,  EFIVARFS_MAGIC,     MQUEUE_MAGIC,        CONFIGFS_MAGIC,
    };
    for (size_t i = 0; i < sizeof KINDS / sizeof *KINDS; i++)
        if (kind == KINDS[i])
            return true;
    return false;
}

struct live_dir *live_dir_cached(struct writer *writer, struct live_dir_key key)
{
    struct live_dir *dir;
    HASH_FIND(hh, writer->dirs, &key, sizeof key, dir);
    if (dir)
        dir->last_use = ++writer->dir_uses;
    return dir;
}

static int live_dir_add(struct writer *writer, int fd, const struct file_info *info,
                        struct live_dir **out)
{
    struct heap *heap = &writer->cache;
    ssize_t length = sys_directory_path(fd, writer->path);
    if (length < 0)
        return (int)length;
    int error = 0;
    struct dir_policy *policy = dir_policy_find(writer, writer->path, (size_t)length, fd, &error);
    if (!policy)
        return error;
    struct live_dir *dir = heap_take(heap, sizeof *dir);
    if (!dir)
        return -ENOMEM;
    /* The kinds that matter here have anonymous devices, so most need no system call. */
    uint32_t kind = major(info->device) == 0 ? sys_file_system(fd) : 0;
    *dir = (struct live_dir){
        .key = live_dir_key_of(info),
        .policy = policy,
        .home = -1,
        .last_use = ++writer->dir_uses,
        .placement = placement_choose(writer, policy, &info->state),
        .is_pseudo = is_pseudo(kind),
        .is_on_overlay = kind == OVERLAYFS_SUPER_MAGIC,
    };
    HASH_ADD(hh, writer->dirs, key, sizeof dir->key, dir);
    if (!TABLE_HOLDS(dir->hh))
        return -ENOMEM;
    dir->fd = writer_keep(writer, fd);
    *out = dir;
    return 0;
}

int live_dir_open(struct writer *writer, int dirfd, const char *path, const struct file_info *info,
                  struct live_dir **dir)
{
    if ((*dir = live_dir_cached(writer, live_dir_key_of(info))))
        return 0;
    int fd = sys_open(dirfd, path[0] ? path : ".", O_PATH | O_DIRECTORY, 0);
    if (fd < 0)
        return fd;
    struct file_info opened;
    int error = sys_stat_fd(fd, &opened);
    if (!error && (!file_is_same(&opened, info) || opened.state.nlink == 0))
        error = -ENOENT;
    if (!error)
        error = live_dir_add(writer, fd, &opened, dir);
    if (error)
        sys_close(fd);
    return error;
}

/* Lets a reader tell our changes of names from later ones that no shim saw. */
static void seal_names(struct writer *writer, struct live_dir *dir)
{
    struct log *catalog = log_cached(dir, "");
    struct file_info info;
    if (!dir->names_changed || !catalog)
        return;
    /* The time is taken before the stat, so the newest seal misses no earlier change. */
    int64_t time = shared_stamp(writer->shared);
    if (sys_stat_fd(dir->fd, &info) || info.state.mtime > dir->names_changed)
        return;
    struct record seal = {
        .kind = RECORD_SEAL, .time = time, .before = info.state, .name = "", .peer = ""};
    if (log_append_record(writer, catalog, &seal, NULL, 0) == 0)
        TRACE("seal %s/: the directory's names", dir->policy->path);
}

static void leave_home(struct writer *writer, struct live_dir *dir)
{
    while (dir->logs)
        log_close(writer, dir->logs);
    if (dir->home != dir->fd)
        writer_close(writer, dir->home);
    dir->home = -1;
}

void live_dir_close(struct writer *writer, struct live_dir *dir)
{
    struct heap *heap = &writer->cache;
    seal_names(writer, dir);
    leave_home(writer, dir);
    writer_close(writer, dir->fd);
    HASH_DELETE(hh, writer->dirs, dir);
    heap_give(heap, dir);
}

/* Sets `covered` to the length of the path of the directory whose home the store is. */
static int open_store(struct writer *writer, const struct live_dir *dir, size_t *covered)
{
    const struct dir_policy *policy = dir->policy;
    switch (dir->placement) {
    case PLACEMENT_STORE:
        *covered = policy->store->length;
        return store_open(writer, policy->store);
    case PLACEMENT_MOUNT_STORE:
        *covered = policy->mount_top->length;
        return store_open_on_mount(writer, policy->mount_top);
    default:
        *covered = 0;
        return user_dirs_open(writer, USER_STORE_NAME);
    }
}

static int open_store_home(struct writer *writer, const struct live_dir *dir)
{
    size_t covered;
    int store = open_store(writer, dir, &covered);
    if (store < 0)
        return store;
    text_copy(writer->path, sizeof writer->path, dir->policy->path + covered);
    /* A store is its owner's alone, so no one else can have put a link in the way. */
    int home = writer->path[0] ? sys_ensure_directory(store, writer->path + 1, 0) : store;
    /* The homes above it are missing too, or must be reached one by one. */
    if (home == -ENOENT || home == -ENAMETOOLONG)
        home = sys_ensure_path(store, writer->path, O_NOFOLLOW);
    if (home != store)
        sys_close(store);
    return home;
}

int live_dir_home(struct writer *writer, struct live_dir *dir)
{
    if (dir->home >= 0)
        return dir->home;
    int home = dir->placement == PLACEMENT_SIDECAR
                   ? dir->fd
                   : writer_keep(writer, open_store_home(writer, dir));
    if (home < 0)
        return live_dir_fall_back(writer, dir, home);
    if (writer->syncs)
        sys_sync_ancestry(home);
    dir->home = home;
    return home;
}

/* Whether the error says that this home is no use to us, where another could be. */
static bool rules_out_home(int error)
{
    switch (-error) {
    case EACCES: /* not ours to write */
    case EPERM:
    case EROFS:
    case ELOOP: /* something else has the name that we need */
    case ENOTDIR:
    case EISDIR:
    case ENXIO:
    case ENOENT: /* the file system does not take the name, or the call */
    case EINVAL:
    case ENAMETOOLONG:
    case EOPNOTSUPP:
    case ETIMEDOUT: /* a log stays frozen */
        return true;
    default:
        return false;
    }
}

int live_dir_fall_back(struct writer *writer, struct live_dir *dir, int error)
{
    if (!rules_out_home(error) || dir->placement == PLACEMENT_USER_STORE)
        return error;
    TRACE("fallback %s/: its history goes to the user's store, after errno %d, %s",
          dir->policy->path, -error, error_description(error));
    leave_home(writer, dir);
    /* Any error but a lack of permission would meet a store on the same mount too. */
    bool may_stay_on_mount = error == -EACCES && dir->placement != PLACEMENT_MOUNT_STORE;
    dir->placement =
        may_stay_on_mount ? placement_outside_tree(writer, dir->policy) : PLACEMENT_USER_STORE;
    return ERROR_TRY_AGAIN;
}

int live_dir_create(const struct live_dir *dir, const char *name, mode_t mode)
{
    bool is_sidecar = dir->home == dir->fd;
    struct timespec mtime = is_sidecar ? directory_mtime(dir->fd) : (struct timespec){0};
    int fd = sys_open(dir->home, name, O_RDWR | O_CREAT | O_EXCL | O_NOATIME, mode);
    if (fd >= 0 && is_sidecar)
        directory_restore_mtime(dir->fd, mtime);
    return fd;
}

void live_dir_delete(const struct live_dir *dir, const char *name)
{
    struct timespec mtime = directory_mtime(dir->home);
    if (SYS(unlinkat, dir->home, name, 0) == 0)
        directory_restore_mtime(dir->home, mtime);
}

void live_dir_reconsider(struct writer *writer, struct live_dir_key key)
{
    struct live_dir *dir = live_dir_cached(writer, key);
    if (dir)
        live_dir_close(writer, dir);
}
