#include "cli/restore/open_files.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/path.h"
#include "cli/base/processes.h"

struct holder {
    pid_t pid;
    bool is_writing;
    uint64_t device;
    struct holder *next;
};

struct process {
    struct open_files *files;
    pid_t pid;
    int descriptors; /* its directory of them */
};

/* A server that does not answer must not hold up an undo that has nothing to do with it. */
static bool is_regular_file(int dirfd, const char *path, struct file_info *info)
{
    return sys_stat(dirfd, path, AT_STATX_DONT_SYNC, info) == 0 && S_ISREG(info->state.mode);
}

static void add_holder(const struct process *process, const struct file_info *info, bool is_writing)
{
    struct holder *holder = arena_zeroed(&process->files->arena, sizeof *holder);
    *holder = (struct holder){process->pid, is_writing, info->device, NULL};
    struct holder *first = numbers_claim(&process->files->holders, info->state.id, holder);
    if (first != holder) {
        holder->next = first->next;
        first->next = holder;
    }
}

static int visit_descriptor(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct process *process = context;
    struct file_info file;
    struct file_info link;
    /* The link's own mode says how the file was opened. */
    if (is_regular_file(process->descriptors, name, &file) &&
        sys_stat(process->descriptors, name, AT_SYMLINK_NOFOLLOW, &link) == 0)
        add_holder(process, &file, link.state.mode & S_IWUSR);
    return 0;
}

/* A mapping outlasts its descriptor. */
static void add_mappings(const struct process *process)
{
    char *maps = proc_read(process->pid, "maps", NULL);
    char *rest = maps;
    for (char *line; (line = strsep(&rest, "\n"));) {
        const char *access = strchr(line, ' ');
        const char *path = strchr(line, '/');
        struct file_info file;
        if (access && path && strncmp(access, " rw-s", strlen(" rw-s")) == 0 &&
            is_regular_file(AT_FDCWD, path, &file))
            add_holder(process, &file, true);
    }
    free(maps);
}

static int visit_process(void *files, const char *name, unsigned char type)
{
    (void)type;
    struct process process = {files, (pid_t)strtol(name, NULL, 10), -1};
    if (!process.pid || process.pid == getpid())
        return 0;
    char path[PROC_PATH_CAPACITY];
    /* Most are kernel threads, which have no program, or other users', which can't be read. */
    char first;
    if (SYS(readlinkat, AT_FDCWD, proc_path(path, process.pid, "exe"), &first, 1) < 0)
        return 0;
    process.descriptors =
        sys_open(AT_FDCWD, proc_path(path, process.pid, "fd"), O_RDONLY | O_DIRECTORY, 0);
    if (process.descriptors < 0)
        return 0;
    sys_list(process.descriptors, visit_descriptor, &process);
    sys_close(process.descriptors);
    add_mappings(&process);
    return 0;
}

/* NULL for Wayback as a reader: gc takes checksums in the background, and is not harmed. */
static const char *describe(struct open_files *files, pid_t pid, bool is_writing)
{
    char *name = proc_read(pid, "comm", NULL);
    *strchrnul(name, '\n') = '\0';
    const char *text = NULL;
    if (pid <= 0)
        text = "a process that can't be seen from here";
    else if (is_writing || strcmp(name, "wayback") != 0)
        text = arena_format(&files->arena, "%s (pid %d)", name[0] ? name : "a process", pid);
    free(name);
    return text;
}

static const char *lock_holder(struct open_files *files, const char *path)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    int fd = sys_open(AT_FDCWD, path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    bool is_locked = fd >= 0 && fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    sys_close(fd);
    return is_locked ? describe(files, lock.l_pid, true) : NULL;
}

const char *open_files_holder(struct open_files *files, const char *path, uint64_t id,
                              enum file_use use)
{
    if (!files->is_loaded)
        path_list("/proc", visit_process, files);
    files->is_loaded = true;
    const char *text = use == USE_ANY ? lock_holder(files, path) : NULL;
    const struct holder *holder = numbers_find(&files->holders, id);
    for (struct file_info info; holder && !text; holder = holder->next) {
        bool counts = holder->is_writing || use == USE_ANY;
        if (counts && path_stat(path, &info) == 0 && info.device == holder->device)
            text = describe(files, holder->pid, holder->is_writing);
    }
    return text;
}

static bool takes_output_of(pid_t pid, const char *descriptor, uint64_t id)
{
    char path[PROC_PATH_CAPACITY];
    struct file_info file;
    return is_regular_file(AT_FDCWD, proc_path(path, pid, descriptor), &file) &&
           file.state.id == id;
}

bool file_takes_our_output(uint64_t id)
{
    for (pid_t pid = getpid(); pid;) {
        if (takes_output_of(pid, "fd/1", id) || takes_output_of(pid, "fd/2", id))
            return true;
        char *status = proc_read(pid, "status", NULL);
        pid = (pid_t)proc_number(status, "\nPPid:", 10);
        free(status);
    }
    return false;
}

void open_files_release(struct open_files *files)
{
    numbers_release(&files->holders);
    arena_release(&files->arena);
    files->is_loaded = false;
}
