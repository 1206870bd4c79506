/*
 * Every file stream writes through one slot in one of two tables inside libc. They are patched in
 * place, because libc refuses a stream whose table lies anywhere else.
 */
#include "shim/hooks/stdio_patch.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/hooks/call.h"
#include "shim/sys/pages.h"
#include "sys.h"

enum {
    TABLE_SLOTS = 21,
    STREAM_NOT_CANCELLABLE = 2, /* in _flags2: the mode letter c */
};

typedef ssize_t stream_writer(FILE *stream, const void *bytes, ssize_t length);

static stream_writer *libc_writer;
static bool is_installed;

static ssize_t write_stream(FILE *stream, const void *bytes, ssize_t length)
{
    if (length <= 0 || !hooks_active())
        return libc_writer(stream, bytes, length);
    if (!(stream->_flags2 & STREAM_NOT_CANCELLABLE))
        pthread_testcancel();
    struct write_request request = {
        .offset = WRITE_AT_CURSOR, .length = (uint64_t)length, .bytes = bytes};
    struct change change;
    int fd = stream->_fileno;
    if (to_libc(capture_owns_descriptor(fd) ? -EBADF : capture_write(&change, fd, &request))) {
        stream->_flags |= _IO_ERR_SEEN;
        return 0;
    }
    ssize_t written = libc_writer(stream, bytes, length);
    capture_finish(&change, written > 0 ? written : -errno);
    return written;
}

static stream_writer **find_slot(const char *table_name)
{
    stream_writer **table = hook_find_in_libc(table_name);
    for (size_t i = 0; table && libc_writer && i < TABLE_SLOTS; i++)
        if (table[i] == libc_writer)
            return &table[i];
    return NULL;
}

static bool patch(stream_writer **low, stream_writer **high)
{
    bool is_sealed = hook_is_sealed_in_libc(low);
    uintptr_t start = page_floor((uintptr_t)low);
    size_t length = page_ceiling((uintptr_t)(high + 1)) - start;
    if (is_sealed != hook_is_sealed_in_libc(high) ||
        SYS(mprotect, start, length, PROT_READ | PROT_WRITE))
        return false;
    *low = write_stream;
    *high = write_stream;
    if (is_sealed)
        SYS(mprotect, start, length, PROT_READ);
    return true;
}

void stdio_patch_install(void)
{
    static atomic_bool was_tried;
    if (was_tried || !capture_is_running() || atomic_exchange(&was_tried, true))
        return;
    libc_writer = (stream_writer *)hook_find_in_libc("_IO_file_write");
    stream_writer **narrow = find_slot("_IO_file_jumps");
    stream_writer **wide = find_slot("_IO_wfile_jumps");
    is_installed = narrow && wide && (narrow < wide ? patch(narrow, wide) : patch(wide, narrow));
}

void stdio_patch_cover(int fd)
{
    stdio_patch_install();
    if (!is_installed && capture_is_versioned(fd) && SYS(fcntl, fd, F_GETFL) & O_ACCMODE)
        capture_map(fd, 0, INT64_MAX, (pid_t)SYS(getpid));
}

void stdio_patch_note_descriptor(int fd)
{
    struct stat file = {0};
    if ((fd != STDOUT_FILENO && fd != STDERR_FILENO) || is_installed || !capture_is_running())
        return;
    SYS(fstat, fd, &file);
    if (S_ISREG(file.st_mode))
        stdio_patch_cover(fd);
}
