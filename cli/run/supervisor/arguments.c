/* Brings a stopped call's buffers, descriptors and paths into the supervisor. */
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/call.h"
#include "sys.h"

#define PRIVATE_REASON "it keeps its memory from the supervisor"

enum {
    PAGE = 4096,
    PREFIXED_CAPACITY = PATH_MAX + PROC_PATH_CAPACITY,
};

/* Names for the caller itself, and what each is called in its directory in /proc. */
static const struct {
    const char *name;
    const char *meaning;
} SELF_NAMES[] = {
    {"/proc/self", ""},      {"/proc/thread-self", ""}, {"/dev/fd", "/fd"},
    {"/dev/stdin", "/fd/0"}, {"/dev/stdout", "/fd/1"},  {"/dev/stderr", "/fd/2"},
};

bool call_is_recorded(struct call *call)
{
    struct client *client = call->client;
    if (client->is_exempt)
        return false;
    if (client->identity_varies) {
        char *status = proc_read(call->thread, "status", NULL);
        client->identity = identity_read(call->thread, status);
        free(status);
    }
    client_activate(client);
    return true;
}

bool call_read(struct call *call, long address, void *out, size_t length)
{
    ssize_t count = process_vm_readv(call->thread, &(struct iovec){out, length}, 1,
                                     &(struct iovec){(void *)address, length}, 1, 0);
    if (count < 0 && errno == EPERM)
        client_report_unseen(call->client, PRIVATE_REASON);
    return count == (ssize_t)length;
}

bool call_write(struct call *call, long address, const void *bytes, size_t length)
{
    return process_vm_writev(call->thread, &(struct iovec){(void *)bytes, length}, 1,
                             &(struct iovec){(void *)address, length}, 1, 0) == (ssize_t)length;
}

void *call_allocate(struct call *call, size_t size)
{
    assert(call->block_count < CALL_POSSESSIONS);
    return call->blocks[call->block_count++] = memory_resize(NULL, size + 1, 1);
}

void *call_copy(struct call *call, argument_number argument, size_t length)
{
    void *copy = call_allocate(call, length);
    call->local[argument - 1] = (long)copy;
    return call_read(call, call_argument(call, argument), copy, length) ? copy : NULL;
}

/* Page by page, since the one after the string's end may not be there. */
char *call_copy_string(struct call *call, argument_number argument, size_t capacity)
{
    char *copy = call_allocate(call, capacity);
    call->local[argument - 1] = (long)copy;
    long address = call_argument(call, argument);
    for (size_t used = 0, step; used < capacity; used += step) {
        step = PAGE - ((size_t)address + used) % PAGE;
        step = step < capacity - used ? step : capacity - used;
        if (!call_read(call, address + (long)used, copy + used, step))
            return NULL;
        if (memchr(copy + used, '\0', step))
            return copy;
    }
    return NULL;
}

static int borrow(struct call *call, int fd)
{
    assert(fd < 0 || call->borrowed_count < CALL_POSSESSIONS);
    if (fd >= 0)
        call->borrowed[call->borrowed_count++] = fd;
    else if (fd == -EPERM || fd == -EACCES)
        client_report_unseen(call->client, PRIVATE_REASON);
    else if (fd == -EMFILE || fd == -ENFILE)
        client_report_unseen(call->client, "the supervisor ran out of descriptors");
    return fd;
}

int call_descriptor(struct call *call, argument_number argument)
{
    bool is_held;
    int number = (int)call_argument(call, argument);
    int fd = client_descriptor(call->client, number, &is_held);
    call->local[argument - 1] = fd;
    /* A process's descriptors are reached through its first thread. */
    if (fd == -ESRCH || (fd == -EBADF && call->thread != call->client->pid &&
                         sys_process_state(call->client->pid) == 'Z'))
        client_report_unseen(call->client, "it went on after its main thread had ended");
    return is_held ? fd : borrow(call, fd);
}

int call_watched_descriptor(struct call *call)
{
    int fd = call_is_recorded(call) ? call_descriptor(call, call->rule->place.fd) : -1;
    return fd >= 0 && !call->borrowed_count ? fd : -1;
}

static int open_its_directory(struct call *call, const char *name)
{
    char link[PROC_PATH_CAPACITY];
    return borrow(call, sys_open(AT_FDCWD, proc_path(link, call->thread, name), O_PATH, 0));
}

static const char *translate_absolute(struct call *call, const char *path)
{
    for (size_t i = 0; i < sizeof SELF_NAMES / sizeof *SELF_NAMES; i++) {
        size_t length = strlen(SELF_NAMES[i].name);
        if (strncmp(path, SELF_NAMES[i].name, length) != 0 || (path[length] && path[length] != '/'))
            continue;
        struct text text = text_start(call_allocate(call, PREFIXED_CAPACITY), PREFIXED_CAPACITY);
        text_add(&text, "/proc/");
        text_add_decimal(&text, (uint64_t)call->thread);
        text_add(&text, SELF_NAMES[i].meaning);
        text_add(&text, path + length);
        return text.bytes;
    }
    return path;
}

static bool add_place(struct call *call, struct place place)
{
    call->places[call->place_count++] = place;
    return place.dirfd >= 0 || place.dirfd == AT_FDCWD;
}

/* Where a relative path starts: at a descriptor, or the program's working directory. */
static int open_start(struct call *call, argument_number dirfd)
{
    if (dirfd && (int)call_argument(call, dirfd) != AT_FDCWD)
        return call_descriptor(call, dirfd);
    return open_its_directory(call, "cwd");
}

bool call_add_path(struct call *call, argument_number dirfd, const char *path)
{
    struct place place = {AT_FDCWD, path[0] == '/' ? translate_absolute(call, path) : path};
    if (!call->client->identity.has_our_view)
        client_report_unseen(call->client, "it has a root directory or mounts of its own");
    if (path[0] != '/') {
        place.dirfd = open_start(call, dirfd);
        call->working_directory = dirfd ? -1 : place.dirfd;
    } else if (!call->client->identity.has_our_view && place.path == path) {
        place = (struct place){open_its_directory(call, "root"), path + strspn(path, "/")};
    }
    if (dirfd)
        call->local[dirfd - 1] = place.dirfd;
    return add_place(call, place);
}

bool call_add_place(struct call *call, struct place_arguments arguments)
{
    if (!call_argument(call, arguments.path))
        return arguments.fd && (int)call_argument(call, arguments.fd) >= 0 &&
               call_add_path(call, arguments.fd, "");
    const char *path = call_copy_string(call, arguments.path, PATH_MAX);
    if (!path || !call_add_path(call, arguments.fd, path))
        return false;
    call->local[arguments.path - 1] = (long)call->places[call->place_count - 1].path;
    return true;
}

static int look_in_root(int root, const char *path, int flags)
{
    struct open_how how = {.flags = (unsigned)flags | O_PATH | O_CLOEXEC,
                           .resolve = RESOLVE_IN_ROOT};
    return (int)SYS(openat2, root, path, &how, sizeof how);
}

/* The file itself, by a name that leads to it from anywhere; or its parent, if it is to be made. */
static struct place place_in_root(struct call *call, int root, const char *path, int flags)
{
    int found = look_in_root(root, path, flags & O_NOFOLLOW);
    if (found >= 0) {
        char *link = call_allocate(call, FD_PATH_CAPACITY);
        sys_fd_path(link, borrow(call, found));
        return (struct place){AT_FDCWD, link};
    }
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    char *parent = memory_format("%.*s.", (int)(name - path), path);
    found = found == -ENOENT ? look_in_root(root, parent, 0) : found;
    free(parent);
    return (struct place){found < 0 ? found : borrow(call, found), name};
}

bool call_add_place_in_root(struct call *call, struct place_arguments arguments, int flags)
{
    const char *path = call_copy_string(call, arguments.path, PATH_MAX);
    int root = path ? open_start(call, arguments.fd) : -1;
    if (root < 0)
        return false;
    call->local[arguments.fd - 1] = root;
    return add_place(call, place_in_root(call, root, path, flags));
}
