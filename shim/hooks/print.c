/* dprintf, which since glibc 2.37 writes without a stream. We format, and then write. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "shim/hooks/families.h"

int __dprintf_chk(int fd, int level, const char *format, ...);
int __vdprintf_chk(int fd, int level, const char *format, va_list values);
int __vasprintf_chk(char **text, int level, const char *format, va_list values);

enum {
    UNFORTIFIED = 0
};

static bool write_all(int fd, const char *bytes, size_t length)
{
    while (length) {
        ssize_t written =
            hook_write(CALL(write, fd, bytes, length), fd, bytes, length, WRITE_AT_CURSOR);
        if (written <= 0)
            return false;
        bytes += written;
        length -= (size_t)written;
    }
    return true;
}

static int print(int fd, int level, const char *format, va_list values)
{
    if (descriptor_is_ours(fd))
        return (int)to_libc(-EBADF);
    if (!descriptor_is_watched(fd))
        return NEXT(__vdprintf_chk)(fd, level, format, values);
    char *text = NULL;
    int length = NEXT(__vasprintf_chk)(&text, level, format, values);
    if (length < 0)
        return length;
    bool written = write_all(fd, text, (size_t)length);
    free(text);
    return written ? length : -1;
}

EXPORT int vdprintf(int fd, const char *format, va_list values)
{
    return print(fd, UNFORTIFIED, format, values);
}

EXPORT int __vdprintf_chk(int fd, int level, const char *format, va_list values)
{
    return print(fd, level, format, values);
}

EXPORT int dprintf(int fd, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    int result = print(fd, UNFORTIFIED, format, values);
    va_end(values);
    return result;
}

EXPORT int __dprintf_chk(int fd, int level, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    int result = print(fd, level, format, values);
    va_end(values);
    return result;
}
