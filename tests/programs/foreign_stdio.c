/* Overwrites its argument through stdio, after taking the slot in libc that the shim patches. */
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sys.h"

enum {
    TABLE_SLOTS = 21
};

typedef ssize_t stream_writer(FILE *stream, const void *bytes, ssize_t length);

static stream_writer *libc_writer;

static ssize_t foreign_writer(FILE *stream, const void *bytes, ssize_t length)
{
    return libc_writer(stream, bytes, length);
}

static void take_slot(void)
{
    libc_writer = (stream_writer *)dlsym(RTLD_DEFAULT, "_IO_file_write");
    stream_writer **table = dlsym(RTLD_DEFAULT, "_IO_file_jumps");
    for (stream_writer **slot = table; slot < table + TABLE_SLOTS; slot++)
        if (*slot == libc_writer && SYS(mprotect, (uintptr_t)slot & -(uintptr_t)getpagesize(), 1,
                                        PROT_READ | PROT_WRITE) == 0)
            *slot = foreign_writer;
}

/* These run before any library's constructor. */
__attribute__((used, section(".preinit_array"))) static void (*const early)(void) = take_slot;

int main(int argc, char **argv)
{
    FILE *stream = argc > 1 ? fopen(argv[1], "r+") : stdout;
    return !stream || fputs("new", stream) < 0 || fclose(stream);
}
