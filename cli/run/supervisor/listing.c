/* Leaves the history out of directory listings. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/run/supervisor/stopped_call.h"
#include "cli/run/supervisor/tracer.h"
#include "sys.h"

enum {
    LISTING_CAPACITY = 64 * 1024
};

static _Alignas(struct dirent64) char entries[LISTING_CAPACITY];

/* Returns how much of `entries` is left. */
static size_t drop_history(const struct stopped_call *call, size_t length)
{
    /* The old call keeps an entry's type after its name, not before. */
    size_t name_offset = call->number == SYS_getdents64 ? offsetof(struct dirent64, d_name)
                                                        : offsetof(struct dirent64, d_type);
    size_t kept = 0;
    for (size_t offset = 0, size; offset < length; offset += size) {
        size = ((const struct dirent64 *)(entries + offset))->d_reclen;
        if (size < name_offset || size > length - offset)
            break; /* only if the program has written over its own buffer */
        if (name_is_history(entries + offset + name_offset))
            continue;
        memmove(entries + kept, entries + offset, size);
        kept += size;
    }
    return kept;
}

static long read_entries(const struct stopped_call *call, int fd)
{
    size_t capacity = (unsigned)call_argument(call, 3);
    capacity = capacity < sizeof entries ? capacity : sizeof entries - 1;
    return sys_call6(call->number, fd, (long)entries, (long)capacity, 0, 0, 0);
}

static void list_in_its_stead(struct stopped_call *call)
{
    int fd = call_descriptor(call, 1);
    if (fd < 0 || !call_commit(call))
        return;
    off_t start = lseek(fd, 0, SEEK_CUR);
    long length;
    size_t kept = 0;
    /* An empty answer would mean the end of the directory. */
    while (!kept && (length = read_entries(call, fd)) > 0)
        kept = drop_history(call, (size_t)length);
    if (!kept || call_write(call, call_argument(call, 2), entries, kept))
        call_answer(call, kept ? (long)kept : length);
    else
        lseek(fd, start, SEEK_SET);
}

static bool may_list_history(const struct stopped_call *call)
{
    int number = (int)call_argument(call, 1);
    int fd = descriptor_reopen(call->thread, number, O_RDONLY | O_DIRECTORY);
    lseek(fd, descriptor_state(call->thread, number).cursor, SEEK_SET);
    long length = read_entries(call, fd);
    sys_close(fd);
    return length < 0 || drop_history(call, (size_t)length) != (size_t)length;
}

/* We can't move its cursor, so it lists for itself, and we then edit what it got. */
static void edit_its_listing(struct stopped_call *call)
{
    struct client *client = call->client;
    struct watch watch;
    /* A watched call gives one entry, so looking ahead each time would take too long. */
    if ((!client->is_listing_history && !may_list_history(call)) ||
        !watch_begin(&watch, call->thread))
        return;
    call_let_go(call);
    long length = 0, address = call_argument(call, 2);
    if (watch_result(&watch, &length) && length > 0 && (size_t)length < sizeof entries &&
        call_read(call, address, entries, (size_t)length)) {
        size_t kept = drop_history(call, (size_t)length);
        if (!kept)
            watch_repeat_call(&watch, call_argument(call, 1));
        else if (kept != (size_t)length && call_write(call, address, entries, kept))
            watch_set_result(&watch, (long)kept);
    }
    client->is_listing_history = length > 0;
    watch_end(&watch);
}

/* getdents(fd, entries, capacity) */
void serve_listing(struct stopped_call *call)
{
    if (!call_is_recorded(call))
        return;
    if (descriptors_are_handles())
        edit_its_listing(call);
    else
        list_in_its_stead(call);
}
