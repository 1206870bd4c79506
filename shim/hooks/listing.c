/* Keeps history, and the shim's own descriptors, out of directory listings. */
#include <string.h>
#include <unistd.h>

#include "shim/hooks/families.h"
#include "shim/hooks/shift/shift.h"
#include "sys.h"

/* We define readdir_r, so we must name it. */
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

typedef int entry_filter(const struct dirent *entry);
typedef int entry_order(const struct dirent **left, const struct dirent **right);

/* The scandir in progress: its filter takes no context. */
static __thread struct scan {
    int dirfd;
    const char *path;
    entry_filter *filter;
} scan;

static bool lists_own_descriptors(int dirfd, const char *path)
{
    static const char PLACES[][sizeof "/proc/thread-self/fdinfo"] = {
        "/proc/self/fd", "/proc/self/fdinfo", "/proc/thread-self/fd", "/proc/thread-self/fdinfo"};
    struct file_info listed;
    struct file_info place;
    sys_stat(dirfd, path, AT_EMPTY_PATH, &listed);
    for (size_t i = 0; i < sizeof PLACES / sizeof *PLACES; i++)
        if (!sys_stat(AT_FDCWD, PLACES[i], 0, &place) && file_is_same(&place, &listed))
            return true;
    return false;
}

static bool is_own_descriptor_number(const char *name)
{
    int number = 0;
    for (; *name >= '0' && *name <= '9' && number < INT_MAX / 10 - 1; name++)
        number = number * 10 + (*name - '0');
    return !*name && capture_owns_descriptor(number);
}

/* May rewrite the name, and then its type. */
static bool is_hidden(int dirfd, const char *directory, char *name, unsigned char *type)
{
    if (!name_is_history(name))
        return is_own_descriptor_number(name) && lists_own_descriptors(dirfd, directory);
    if (!shift_reveal(name))
        return true;
    *type = DT_UNKNOWN;
    return false;
}

/* The quick test that nearly every name ends with. */
static inline bool may_be_hidden(const char *name)
{
    return ((name[0] >= '0' && name[0] <= '9') || strchr(name, '!')) && hooks_active();
}

static bool hides_entry(DIR *directory, struct dirent *entry)
{
    return may_be_hidden(entry->d_name) &&
           is_hidden(dirfd(directory), "", entry->d_name, &entry->d_type);
}

/* The two formats of getdents differ in where the name and the type are. */
static size_t drop_hidden(int fd, char *buffer, size_t length, size_t name_offset)
{
    size_t kept = 0;
    for (size_t at = 0, size = 0; at < length; at += size) {
        unsigned short record_length;
        memcpy(&record_length, buffer + at + offsetof(struct dirent, d_reclen),
               sizeof record_length);
        size = record_length;
        char *name = buffer + at + name_offset;
        char *type =
            name_offset == offsetof(struct dirent, d_name) ? name - 1 : buffer + at + size - 1;
        if (may_be_hidden(name) && is_hidden(fd, "", name, (unsigned char *)type))
            continue;
        if (kept != at)
            memmove(buffer + kept, buffer + at, size);
        kept += size;
    }
    return kept;
}

ssize_t hook_list(struct call *call, int fd, char *buffer, size_t name_offset)
{
    for (;;) {
        long length = call_forward(call);
        if (length <= 0)
            return to_libc(length);
        size_t kept = drop_hidden(fd, buffer, (size_t)length, name_offset);
        if (kept)
            return (ssize_t)kept;
    }
}

static DIR *open_present(const char *path)
{
    DIR *directory;
    do
        directory = NEXT(opendir)(path);
    while (!directory && descriptors_made_room(errno));
    if (directory && hooks_active())
        capture_descriptor_changed(dirfd(directory));
    return directory;
}

DIR *listing_open(const char *path)
{
    return OR_IN_THE_PAST(NULL, AT_FDCWD, path, open_present(path));
}

struct dirent *listing_read(DIR *directory)
{
    struct dirent *entry;
    do
        entry = NEXT(readdir)(directory);
    while (entry && hides_entry(directory, entry));
    return entry;
}

int listing_close(DIR *directory)
{
    int fd = directory && hooks_active() ? dirfd(directory) : -1;
    if (fd >= 0)
        capture_closing((unsigned)fd, (unsigned)fd);
    return NEXT(closedir)(directory);
}

EXPORT DIR *opendir(const char *path)
{
    return listing_open(path);
}

EXPORT int closedir(DIR *directory)
{
    return listing_close(directory);
}

EXPORT struct dirent *readdir(DIR *directory)
{
    return listing_read(directory);
}
EXPORT_ALIAS(readdir64, readdir);

EXPORT int readdir_r(DIR *directory, struct dirent *entry, struct dirent **result)
{
    int error;
    do
        error = NEXT(readdir_r)(directory, entry, result);
    while (!error && *result && hides_entry(directory, *result));
    return error;
}
EXPORT_ALIAS(readdir64_r, readdir_r);

EXPORT ssize_t getdents64(int fd, void *buffer, size_t size)
{
    return hook_list(CALL(getdents64, fd, buffer, size), fd, buffer,
                     offsetof(struct dirent, d_name));
}

EXPORT ssize_t getdirentries(int fd, char *buffer, size_t size, off_t *position)
{
    return hook_list(CALL(getdirentries, fd, buffer, size, position), fd, buffer,
                     offsetof(struct dirent, d_name));
}
EXPORT_ALIAS(getdirentries64, getdirentries);

static int filter_visible(const struct dirent *given)
{
    struct dirent *entry = (struct dirent *)given; /* it lies in libc's own buffer */
    struct scan own = scan;
    if (may_be_hidden(entry->d_name) &&
        is_hidden(own.dirfd, own.path, entry->d_name, &entry->d_type))
        return false;
    int wanted = !own.filter || own.filter(entry);
    scan = own; /* the host's filter may have called scandir */
    return wanted;
}

static int scan_present(int dirfd, const char *path, struct dirent ***list, entry_filter *filter,
                        entry_order *order)
{
    scan = (struct scan){dirfd, path, filter};
    int count;
    do
        count = NEXT(scandirat)(dirfd, path, list, filter_visible, order);
    while (count < 0 && descriptors_made_room(errno));
    return count;
}

EXPORT int scandirat(int dirfd, const char *path, struct dirent ***list, entry_filter *filter,
                     entry_order *order)
{
    return OR_IN_THE_PAST(-1, dirfd, path, scan_present(dirfd, path, list, filter, order));
}
EXPORT_ALIAS(scandirat64, scandirat);

EXPORT int scandir(const char *path, struct dirent ***list, entry_filter *filter,
                   entry_order *order)
{
    return OR_IN_THE_PAST(-1, AT_FDCWD, path, scan_present(AT_FDCWD, path, list, filter, order));
}
EXPORT_ALIAS(scandir64, scandir);
