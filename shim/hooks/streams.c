/* Opening and closing stdio streams, which libc does without going through open and close. */
#include <mntent.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <sys/single_threaded.h>

#include "shim/hooks/families.h"
#include "shim/hooks/opening.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/shift/shift.h"
#include "shim/hooks/stdio_patch.h"
#include "sys.h"

enum {
    MODE_LETTERS = 7 /* libc reads no further */
};

typedef FILE *stream_opener(const char *path, const char *mode, FILE *stream);

static int flags_of(const char *mode)
{
    int flags = O_RDONLY;
    if (mode[0] == 'w' || mode[0] == 'a')
        flags = O_WRONLY | O_CREAT | (mode[0] == 'w' ? O_TRUNC : O_APPEND);
    else if (mode[0] != 'r')
        return flags;
    for (size_t i = 1; i < MODE_LETTERS && mode[i]; i++) {
        if (mode[i] == '+')
            flags = (flags & ~O_ACCMODE) | O_RDWR;
        else if (mode[i] == 'x')
            flags |= O_EXCL;
    }
    return flags;
}

/* Not fileno, which sets errno for a stream that has none. */
static int descriptor_of(const FILE *stream)
{
    return stream ? stream->_fileno : -1;
}

static FILE *finish_opening(struct change *change, stream_opener *opener, const char *path,
                            const char *mode, FILE *reused)
{
    /* libc takes the lock on its list of streams, which a thread in fflush(NULL) holds. */
    if (!__libc_single_threaded)
        capture_detach(change);
    FILE *stream = opener(path, mode, reused);
    capture_finish(change, stream ? descriptor_of(stream) : -errno);
    if (stream && opening_changes(flags_of(mode)))
        stdio_patch_cover(descriptor_of(stream));
    return stream;
}

static FILE *open_present(stream_opener *opener, const char *path, const char *mode)
{
    FILE *stream = NULL;
    do {
        struct change change;
        if (to_libc(capture_open(&change, AT_FDCWD, path, flags_of(mode))) == 0)
            stream = finish_opening(&change, opener, path, mode, NULL);
    } while (!stream && descriptors_made_room(errno));
    return stream;
}

static FILE *open_stream(stream_opener *opener, const char *path, const char *mode)
{
    if (!hooks_active())
        return opener(path, mode, NULL);
    int saved_errno = errno;
    FILE *stream = open_present(opener, path, mode);
    const char *past = stream ? NULL : opening_find_past(AT_FDCWD, path, flags_of(mode));
    if (past)
        stream = open_present(opener, past, mode);
    shift_release(past);
    if (stream)
        errno = saved_errno;
    return stream;
}

/* Ends the stream's save, which must come after its last write. Returns a negative errno. */
static long before_closing(FILE *stream)
{
    int fd = descriptor_of(stream);
    if (fd < 0 || !hooks_active())
        return 0;
    long flushed = __fpending(stream) && capture_is_versioned(fd) ? from_libc(fflush(stream)) : 0;
    capture_closing((unsigned)fd, (unsigned)fd);
    return flushed;
}

static FILE *next_fopen(const char *path, const char *mode, FILE *unused)
{
    (void)unused;
    return NEXT(fopen)(path, mode);
}

static FILE *next_setmntent(const char *path, const char *mode, FILE *unused)
{
    (void)unused;
    return NEXT(setmntent)(path, mode);
}

EXPORT FILE *fopen(const char *path, const char *mode)
{
    return open_stream(next_fopen, path, mode);
}
EXPORT_ALIAS(fopen64, fopen);
EXPORT_ALIAS(_IO_fopen, fopen);

EXPORT FILE *setmntent(const char *path, const char *mode)
{
    return open_stream(next_setmntent, path, mode);
}
EXPORT_ALIAS(__setmntent, setmntent);

static FILE *reopen(const char *path, const char *mode, FILE *stream, int error)
{
    char own_path[FD_PATH_CAPACITY];
    sys_fd_path(own_path, descriptor_of(stream));
    struct change change;
    if (!error)
        error = -capture_open(&change, AT_FDCWD, path ? path : own_path, flags_of(mode));
    if (!error)
        return finish_opening(&change, NEXT(freopen), path, mode, stream);
    /* A freopen that fails has closed the stream. */
    NEXT(freopen)("", "r", stream);
    errno = error;
    return NULL;
}

/* There is no second try with a closed stream, so this one looks for the past first. */
EXPORT FILE *freopen(const char *path, const char *mode, FILE *stream)
{
    if (!hooks_active())
        return NEXT(freopen)(path, mode, stream);
    int saved_errno = errno;
    before_closing(stream);
    capture_release();
    int missing = path ? (int)-SYS(faccessat, AT_FDCWD, path, F_OK) : 0;
    errno = missing;
    const char *past = opening_find_past(AT_FDCWD, path, flags_of(mode));
    int error = past || errno == missing ? 0 : errno;
    errno = saved_errno;
    FILE *result = reopen(past ? past : path, mode, stream, error);
    shift_release(past);
    return result;
}
EXPORT_ALIAS(freopen64, freopen);

EXPORT FILE *fdopen(int fd, const char *mode)
{
    if (descriptor_is_ours(fd))
        return NEXT(fdopen)(-1, mode);
    FILE *stream = NEXT(fdopen)(fd, mode);
    if (stream && hooks_active() && opening_changes(flags_of(mode)))
        stdio_patch_cover(fd);
    return stream;
}
EXPORT_ALIAS(_IO_fdopen, fdopen);

EXPORT FILE *tmpfile(void)
{
    FILE *stream;
    do
        stream = NEXT(tmpfile)();
    while (!stream && descriptors_made_room(errno));
    if (stream && hooks_active()) {
        capture_descriptor_changed(descriptor_of(stream));
        stdio_patch_cover(descriptor_of(stream));
    }
    return stream;
}
EXPORT_ALIAS(tmpfile64, tmpfile);

EXPORT int fclose(FILE *stream)
{
    long flushed = before_closing(stream);
    pid_t child = popen_take_child(stream);
    int result = NEXT(fclose)(stream);
    if (child)
        return popen_wait(child);
    return flushed ? (int)to_libc(flushed) : result;
}
EXPORT_ALIAS(_IO_fclose, fclose);

EXPORT int endmntent(FILE *stream)
{
    before_closing(stream);
    return NEXT(endmntent)(stream);
}
EXPORT_ALIAS(__endmntent, endmntent);
