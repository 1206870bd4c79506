/* Brings a stopped call's buffers, descriptors and paths into the supervisor. */
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/stopped_call.h"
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

bool call_is_recorded(struct stopped_call *call)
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

bool call_read(struct stopped_call *call, long address, void *out, size_t length)
{
    ssize_t count = process_vm_readv(call->thread, &(struct iovec){out, length}, 1,
                                     &(struct iovec){(void *)address, length}, 1, 0);
    if (count < 0 && errno == EPERM)
        client_report_unseen(call->client, PRIVATE_REASON);
    return count == (ssize_t)length;
}

bool call_write(struct stopped_call *call, long address, const void *bytes, size_t length)
{
    return process_vm_writev(call->thread, &(struct iovec){(void *)bytes, length}, 1,
                             &(struct iovec){(void *)address, length}, 1, 0) == (ssize_t)length;
}

void *call_allocate(struct stopped_call *call, size_t size)
{
    assert(call->block_count < CALL_POSSESSIONS);
    return call->blocks[call->block_count++] = memory_resize(NULL, size + 1, 1);
}

void *call_copy(struct stopped_call *call, argument_number argument, size_t length)
{
    void *copy = call_allocate(call, length);
    call->local[argument - 1] = (long)copy;
    return call_read(call, call_argument(call, argument), copy, length) ? copy : NULL;
}

/* Page by page, since the one after the string's end may not be there. */
bool call_read_string(struct stopped_call *call, long address, char *out, size_t capacity)
{
    for (size_t used = 0, step; used < capacity; used += step) {
        step = PAGE - ((size_t)address + used) % PAGE;
        step = step < capacity - used ? step : capacity - used;
        if (!call_read(call, address + (long)used, out + used, step))
            return false;
        if (memchr(out + used, '\0', step))
            return true;
    }
    return false;
}

char *call_copy_string(struct stopped_call *call, argument_number argument, size_t capacity)
{
    char *copy = call_allocate(call, capacity);
    call->local[argument - 1] = (long)copy;
    return call_read_string(call, call_argument(call, argument), copy, capacity) ? copy : NULL;
}

static int borrow(struct stopped_call *call, int fd)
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

int call_descriptor(struct stopped_call *call, argument_number argument)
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

static void tell_of_handle(struct stopped_call *call, int fd)
{
    /* A handle can't be read, so the capture layer is to open the file for that. */
    int flags = call->state.flags;
    bool is_readable = (flags & O_ACCMODE) == O_RDWR;
    capture_is_versioned(fd);
    capture_assume_flags(fd, is_readable ? (flags & ~O_ACCMODE) | O_WRONLY : flags);
    call->must_be_its_own = true;
}

int call_watched_descriptor(struct stopped_call *call)
{
    argument_number argument = call->rule->place.fd;
    if (!call_is_recorded(call))
        return -1;
    call->client->has_hidden_file = false;
    int fd = call_descriptor(call, argument);
    if (call->client->has_hidden_file)
        client_report_unseen(call->client, HIDDEN_REASON);
    if (fd < 0 || call->borrowed_count)
        return -1;
    call->is_about_content = true;
    if (descriptors_are_handles()) {
        call->state = descriptor_state(call->thread, (int)call_argument(call, argument));
        tell_of_handle(call, fd);
    } else {
        call->state = (struct descriptor_state){fcntl(fd, F_GETFL), WRITE_AT_CURSOR};
    }
    return fd;
}

static int open_its_directory(struct stopped_call *call, const char *name)
{
    char link[PROC_PATH_CAPACITY];
    return borrow(call, sys_open(AT_FDCWD, proc_path(link, call->thread, name), O_PATH, 0));
}

static const char *translate_absolute(struct stopped_call *call, const char *path)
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

static bool add_place(struct stopped_call *call, struct place place)
{
    call->places[call->place_count++] = place;
    return place.dirfd >= 0 || place.dirfd == AT_FDCWD;
}

/* Where a relative path starts: at a descriptor, or the program's working directory. */
static int open_start(struct stopped_call *call, argument_number dirfd)
{
    if (dirfd && (int)call_argument(call, dirfd) != AT_FDCWD)
        return call_descriptor(call, dirfd);
    return open_its_directory(call, "cwd");
}

/* The place is then our absolute path for what the program's leads to. */
static bool add_from_its_view(struct stopped_call *call, struct view_lookup lookup)
{
    if (lookup.root < 0 || lookup.start < 0)
        return false;
    char *path = call_allocate(call, PATH_CAPACITY);
    enum view_result result = view_find(&lookup, path);
    bool is_hidden =
        result == VIEW_HIDDEN || (result == VIEW_BARRED && call->client->identity.has_more_rights);
    if (is_hidden)
        client_report_unseen(call->client, HIDDEN_REASON);
    return result == VIEW_FOUND && add_place(call, (struct place){AT_FDCWD, path});
}

/* A link to /proc/self would lead us to our own descriptors. */
static bool means_the_same_here(const struct place *place)
{
    if (!place->path[0] || strncmp(place->path, "/proc/", strlen("/proc/")) == 0)
        return true;
    struct open_how how = {.flags = O_PATH | O_CLOEXEC, .resolve = RESOLVE_NO_MAGICLINKS};
    int fd = (int)SYS(openat2, place->dirfd, place->path, &how, sizeof how);
    sys_close(fd);
    return fd != -ELOOP;
}

bool call_add_path(struct stopped_call *call, argument_number dirfd, const char *path,
                   enum reach reach)
{
    bool is_absolute = path[0] == '/';
    struct place place = {is_absolute ? AT_FDCWD : open_start(call, dirfd), path};
    if (!is_absolute && place.dirfd < 0)
        return false;
    /* A handle can start a path, but no call can be made on it. */
    if (!path[0] && descriptors_are_handles())
        call->must_be_its_own = true;
    const struct identity *identity = &call->client->identity;
    if (identity->has_our_view && !identity->has_more_rights) {
        place.path = is_absolute ? translate_absolute(call, path) : path;
        if (means_the_same_here(&place)) {
            if (dirfd)
                call->local[dirfd - 1] = place.dirfd;
            else if (!is_absolute)
                call->working_directory = place.dirfd;
            return add_place(call, place);
        }
    }
    call->must_be_its_own = true;
    /* By its descriptor, a file keeps to the save that is under way. */
    if (!path[0] && dirfd && (int)call_argument(call, dirfd) != AT_FDCWD)
        return add_place(call, place);
    int root = open_its_directory(call, "root");
    return add_from_its_view(
        call,
        (struct view_lookup){call->thread, root, is_absolute ? root : place.dirfd, path, reach});
}

bool call_add_place(struct stopped_call *call, struct place_arguments arguments, enum reach reach)
{
    if (!call_argument(call, arguments.path))
        return arguments.fd && (int)call_argument(call, arguments.fd) >= 0 &&
               call_add_path(call, arguments.fd, "", reach);
    const char *path = call_copy_string(call, arguments.path, PATH_MAX);
    if (!path || !call_add_path(call, arguments.fd, path, reach))
        return false;
    call->local[arguments.path - 1] = (long)call->places[call->place_count - 1].path;
    return true;
}

bool call_add_place_in_root(struct stopped_call *call, struct place_arguments arguments,
                            enum reach reach)
{
    const char *path = call_copy_string(call, arguments.path, PATH_MAX);
    int root = path && path[0] ? open_start(call, arguments.fd) : -1;
    call->local[arguments.fd - 1] = root;
    return add_from_its_view(call, (struct view_lookup){call->thread, root, root, path, reach});
}
