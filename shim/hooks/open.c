/* The open family. */
#include <linux/openat2.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "shim/hooks/families.h"
#include "shim/hooks/opening.h"
#include "shim/hooks/shift/shift.h"
#include "shim/hooks/stdio_patch.h"
#include "sys.h"

/* New in glibc 2.43, which may be the one that we run on, though not the one we were built on. */
int open_with_how(int dirfd, const char *path, const void *how, size_t size) __asm__("openat2");
int __open_2(const char *path, int flags);
int __openat_2(int dirfd, const char *path, int flags);

enum {
    CREAT_FLAGS = O_CREAT | O_WRONLY | O_TRUNC,
    CREAT_MODE = 0666,
};

#define MODE_AFTER(flags)                                                                          \
    ({                                                                                             \
        va_list rest;                                                                              \
        va_start(rest, flags);                                                                     \
        mode_t given = __OPEN_NEEDS_MODE(flags) ? va_arg(rest, mode_t) : 0;                        \
        va_end(rest);                                                                              \
        given;                                                                                     \
    })

static long open_present(struct call *call, int dirfd, const char *path, int flags)
{
    int saved_errno = errno;
    for (;;) {
        long result = CAPTURED(call, capture_open, dirfd, path, flags);
        if (hooks_active())
            stdio_patch_note_descriptor((int)result);
        if (!descriptors_made_room(-result))
            return result;
        errno = saved_errno;
    }
}

const char *opening_find_past(int dirfd, const char *path, int flags)
{
    int follow = flags & O_NOFOLLOW ? AT_SYMLINK_NOFOLLOW : 0;
    if (!opening_changes(flags))
        return shift_find(dirfd, path, follow, flags & O_PATH ? SHIFT_TO_LOOK : SHIFT_TO_READ);
    enum shift_purpose purpose = flags & O_CREAT ? SHIFT_TO_CREATE : SHIFT_TO_CHANGE;
    to_libc(shift_refuse(-errno, dirfd, path, follow, purpose));
    return NULL;
}

static __attribute__((noinline)) long open_past(struct call *call, int dirfd, const char *path,
                                                int flags, int saved_errno)
{
    /* cp leaves out O_CREAT when stat has found its destination. It means to make a file. */
    if ((flags & (O_ACCMODE | O_CREAT | O_TRUNC)) == (O_WRONLY | O_TRUNC) && errno == ENOENT &&
        shift_misled(path)) {
        errno = saved_errno;
        flags |= O_CREAT;
        return open_present(CALL(openat, dirfd, path, flags, CREAT_MODE), dirfd, path, flags);
    }
    const char *past = opening_find_past(dirfd, path, flags);
    if (!past)
        return -errno;
    errno = saved_errno;
    call_replace_path(call, path, past);
    long result = open_present(call, dirfd, past, flags);
    shift_release(past);
    return result;
}

int hook_open(struct call *call, int dirfd, const char *path, int flags)
{
    int saved_errno = errno;
    long result = open_present(call, dirfd, path, flags);
    if (shift_may_explain(-result)) {
        errno = (int)-result;
        result = open_past(call, dirfd, path, flags, saved_errno);
    }
    return (int)to_libc(result);
}

/* For calls that find their file in ways of their own: `found` is that place, opened O_PATH. */
static int open_found(struct call *call, int found, const char *name, int flags)
{
    /* Moved up, to leave the lowest number for the host. */
    int above = (int)SYS(fcntl, found, F_DUPFD_CLOEXEC, found + 1);
    sys_close(found);
    if (above < 0)
        return (int)to_libc(above);
    char path[FD_PATH_CAPACITY];
    sys_fd_path(path, above);
    capture_descriptor_changed(above);
    long result = name ? open_present(call, above, name, flags)
                       : open_present(call, AT_FDCWD, path, flags & ~O_NOFOLLOW);
    capture_closing((unsigned)above, (unsigned)above);
    sys_close(above);
    return (int)to_libc(result);
}

/* With RESOLVE_IN_ROOT, absolute paths and links start from `root`. */
static __attribute__((noinline)) int open_in_root(struct call *call, int root, const char *path,
                                                  struct open_how how)
{
    int flags = (int)how.flags;
    how = (struct open_how){.flags = O_PATH | O_CLOEXEC | (how.flags & O_NOFOLLOW),
                            .resolve = how.resolve};
    int found = (int)SYS(openat2, root, path, &how, sizeof how);
    if (found != -ENOENT)
        return found < 0 ? hook_new_descriptor(call) : open_found(call, found, NULL, flags);
    const char *slash = strrchr(path, '/');
    char parent[PATH_MAX];
    struct text text = text_start(parent, sizeof parent);
    text_add_bytes(&text, path, slash ? (size_t)(slash - path) + 1 : 0);
    text_add(&text, ".");
    found = (int)SYS(openat2, root, parent, &how, sizeof how);
    return found < 0 ? hook_new_descriptor(call)
                     : open_found(call, found, slash ? slash + 1 : path, flags);
}

int hook_open_how(struct call *call, int dirfd, const char *path, const void *address)
{
    struct open_how how;
    if (!hooks_active() || !host_memory_read(&how, address, sizeof how))
        return (int)to_libc(call_forward(call));
    if (!how.resolve)
        return hook_open(call, dirfd, path, (int)how.flags);
    /* A host that confines the lookup is not led out of bounds, into the past. */
    if (how.resolve & RESOLVE_IN_ROOT && opening_changes((int)how.flags))
        return open_in_root(call, dirfd, path, how);
    return (int)to_libc(open_present(call, dirfd, path, (int)how.flags));
}

int hook_open_by_handle(struct call *call, int mount, struct file_handle *handle, int flags)
{
    int found = flags & O_TRUNC && hooks_active()
                    ? (int)SYS(open_by_handle_at, mount, handle, O_PATH | O_CLOEXEC)
                    : -1;
    return found < 0 ? hook_new_descriptor(call) : open_found(call, found, NULL, flags);
}

EXPORT int open(const char *path, int flags, ...)
{
    mode_t mode = MODE_AFTER(flags);
    return hook_open(CANCELLABLE_CALL(open, path, flags, mode), AT_FDCWD, path, flags);
}
EXPORT_ALIAS(__open, open);

/* No alias: other interposers often build one of the two on the other. */
EXPORT int open64(const char *path, int flags, ...)
{
    mode_t mode = MODE_AFTER(flags);
    return hook_open(CANCELLABLE_CALL(open64, path, flags, mode), AT_FDCWD, path, flags);
}
EXPORT_ALIAS(__open64, open64);

EXPORT int openat(int dirfd, const char *path, int flags, ...)
{
    mode_t mode = MODE_AFTER(flags);
    return hook_open(CANCELLABLE_CALL(openat, dirfd, path, flags, mode), dirfd, path, flags);
}
EXPORT_ALIAS(openat64, openat);

EXPORT int open_with_how(int dirfd, const char *path, const void *how, size_t size)
{
    pthread_testcancel();
    return hook_open_how(CALL_BY_NUMBER(SYS_openat2, dirfd, path, how, size), dirfd, path, how);
}

EXPORT int __open_2(const char *path, int flags)
{
    return hook_open(CANCELLABLE_CALL(__open_2, path, flags), AT_FDCWD, path, flags);
}
EXPORT_ALIAS(__open64_2, __open_2);

EXPORT int __openat_2(int dirfd, const char *path, int flags)
{
    return hook_open(CANCELLABLE_CALL(__openat_2, dirfd, path, flags), dirfd, path, flags);
}
EXPORT_ALIAS(__openat64_2, __openat_2);

EXPORT int creat(const char *path, mode_t mode)
{
    return hook_open(CANCELLABLE_CALL(creat, path, mode), AT_FDCWD, path, CREAT_FLAGS);
}
EXPORT_ALIAS(creat64, creat);

EXPORT int open_by_handle_at(int mount, struct file_handle *handle, int flags)
{
    return hook_open_by_handle(CANCELLABLE_CALL(open_by_handle_at, mount, handle, flags), mount,
                               handle, flags);
}
