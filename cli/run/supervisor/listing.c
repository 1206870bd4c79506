/* Reads directories in the program's stead, and leaves the history out. */
#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "cli/run/supervisor/call.h"
#include "sys.h"

enum {
    LISTING_CAPACITY = 64 * 1024
};

static size_t drop_history(char *entries, size_t length, size_t name_offset)
{
    size_t kept = 0;
    for (size_t offset = 0, size; offset < length; offset += size) {
        size = ((const struct dirent64 *)(entries + offset))->d_reclen;
        if (name_is_history(entries + offset + name_offset))
            continue;
        memmove(entries + kept, entries + offset, size);
        kept += size;
    }
    return kept;
}

/* getdents(fd, entries, capacity) */
void serve_listing(struct call *call)
{
    int fd = call_is_recorded(call) ? call_descriptor(call, 1) : -1;
    if (fd < 0 || !call_commit(call))
        return;
    static _Alignas(struct dirent64) char entries[LISTING_CAPACITY];
    size_t capacity = (unsigned)call_argument(call, 3);
    capacity = capacity < sizeof entries ? capacity : sizeof entries;
    /* The old call keeps an entry's type after its name, not before. */
    size_t name_offset = call->number == SYS_getdents64 ? offsetof(struct dirent64, d_name)
                                                        : offsetof(struct dirent64, d_type);
    off_t start = lseek(fd, 0, SEEK_CUR);
    long length;
    size_t kept = 0;
    /* An empty answer would mean the end of the directory. */
    while (!kept &&
           (length = sys_call6(call->number, fd, (long)entries, (long)capacity, 0, 0, 0)) > 0)
        kept = drop_history(entries, (size_t)length, name_offset);
    if (!kept || call_write(call, call_argument(call, 2), entries, kept))
        call_answer(call, kept ? (long)kept : length);
    else
        lseek(fd, start, SEEK_SET);
}
