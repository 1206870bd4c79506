/* The mmap family. */
#include <stdarg.h>
#include <sys/mman.h>

#include "shim/hooks/families.h"
#include "shim/hooks/mappings.h"
#include "shim/hooks/trap/trap.h"
#include "shim/sys/pages.h"
#include "sys.h"

/* The arguments of mmap, with which those of the others begin; then those of mremap. */
enum {
    ADDRESS,
    LENGTH,
    PROTECTION,
    FLAGS,
    DESCRIPTOR,
    OFFSET,
    NEW_LENGTH = 2,
    NEW_ADDRESS = 4,
    PAGE_OFFSET = 3, /* of remap_file_pages */
};

struct range {
    uintptr_t start;
    uintptr_t end;
};

/* Empty where the kernel will refuse it. */
static struct range range_of(long address, long length)
{
    uintptr_t start = (uintptr_t)address;
    bool is_valid = start == page_floor(start) && address >= 0 && length > 0;
    return (struct range){start, is_valid ? start + page_ceiling((uintptr_t)length) : start};
}

static void note_unmapping(long address, long length)
{
    struct range range = range_of(address, length);
    capture_note_memory_change();
    if (mappings_exist())
        mappings_remove(range.start, range.end);
}

static struct mapping placed(struct mapping mapping, long address, long length)
{
    struct range range = range_of(address, length);
    mapping.start = range.start;
    mapping.end = range.end;
    return mapping;
}

static __attribute__((noinline)) long map_versioned(struct call *call, int fd)
{
    const long *given = call->arguments;
    struct file_info file;
    if ((SYS(fcntl, fd, F_GETFL) & O_ACCMODE) != O_RDWR || sys_stat_fd(fd, &file))
        return call_forward(call);
    struct mapping mapping = {.offset = (uint64_t)given[OFFSET],
                              .device = file.device,
                              .inode = file.inode,
                              .is_saved = given[PROTECTION] & PROT_WRITE};
    long result = mappings_reserve();
    if (!result && mapping.is_saved)
        result = capture_map(fd, mapping.offset, page_ceiling((uintptr_t)given[LENGTH]),
                             (pid_t)SYS(getpid));
    if (result)
        return result;
    result = call_forward(call);
    if (result < 0)
        mappings_abandon(&mapping, fd);
    else
        mappings_add(placed(mapping, result, given[LENGTH]));
    return result;
}

/* An allocator may call this while it sets itself up, so anonymous memory starts nothing. */
long hook_map(struct call *call)
{
    const long *given = call->arguments;
    if (given[FLAGS] & MAP_FIXED)
        note_unmapping(given[ADDRESS], given[LENGTH]);
    if (given[PROTECTION] & PROT_EXEC)
        trap_note_generated_code();
    int fd = (int)given[DESCRIPTOR];
    bool shares_file = given[FLAGS] & MAP_SHARED && !(given[FLAGS] & MAP_ANONYMOUS);
    struct range in_file = range_of(given[OFFSET], given[LENGTH]);
    if (shares_file && in_file.start < in_file.end && descriptor_is_watched(fd))
        return to_libc(map_versioned(call, fd));
    return to_libc(call_forward(call));
}

int hook_unmap(struct call *call)
{
    note_unmapping(call->arguments[ADDRESS], call->arguments[LENGTH]);
    return (int)to_libc(call_forward(call));
}

int hook_protect(struct call *call, int protection)
{
    if (protection & PROT_EXEC)
        trap_note_generated_code();
    bool makes_writable = protection & PROT_WRITE;
    struct range range = range_of(call->arguments[ADDRESS], call->arguments[LENGTH]);
    capture_note_memory_change();
    int refused = makes_writable ? mappings_make_writable(range.start, range.end) : 0;
    return (int)to_libc(refused ? refused : call_forward(call));
}

/* MADV_REMOVE punches a hole in the file, even through a mapping that is not writable. */
int hook_advise(struct call *call, int advice)
{
    return hook_protect(call, advice == MADV_REMOVE ? PROT_WRITE : PROT_NONE);
}

long hook_remap(struct call *call)
{
    const long *given = call->arguments;
    if (given[FLAGS] & MREMAP_FIXED)
        note_unmapping(given[NEW_ADDRESS], given[NEW_LENGTH]);
    capture_note_memory_change();
    struct mapping old;
    if (!mappings_find((uintptr_t)given[ADDRESS], &old))
        return to_libc(call_forward(call));
    long result = mappings_reserve();
    if (!result && old.is_saved && given[NEW_LENGTH] > given[LENGTH])
        result = mappings_save(&old, old.offset, page_ceiling((uintptr_t)given[NEW_LENGTH]));
    if (!result && (result = call_forward(call)) >= 0) {
        struct range left =
            range_of(given[ADDRESS], given[FLAGS] & MREMAP_DONTUNMAP ? 0 : given[LENGTH]);
        mappings_replace(left.start, left.end, placed(old, result, given[NEW_LENGTH]));
    }
    return to_libc(result);
}

int hook_remap_pages(struct call *call)
{
    const long *given = call->arguments;
    struct mapping old;
    if (!mappings_find(page_floor((uintptr_t)given[ADDRESS]), &old))
        return (int)to_libc(call_forward(call));
    old.offset = (uint64_t)given[PAGE_OFFSET] * CPU_PAGE_BYTES;
    old.end = old.start + page_floor((uintptr_t)given[LENGTH]);
    long result = old.is_saved ? mappings_save(&old, old.offset, old.end - old.start) : 0;
    if (!result && (result = call_forward(call)) == 0)
        mappings_replace(old.start, old.end, old);
    return (int)to_libc(result);
}

EXPORT void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset)
{
    return (void *)hook_map(CALL(mmap, address, length, protection, flags, fd, offset));
}

/* No alias: allocators often build one of the two on the other. */
EXPORT void *mmap64(void *address, size_t length, int protection, int flags, int fd, off_t offset)
{
    return (void *)hook_map(CALL(mmap64, address, length, protection, flags, fd, offset));
}

EXPORT int munmap(void *address, size_t length)
{
    return hook_unmap(CALL(munmap, address, length));
}

EXPORT int mprotect(void *address, size_t length, int protection)
{
    return hook_protect(CALL(mprotect, address, length, protection), protection);
}

EXPORT int pkey_mprotect(void *address, size_t length, int protection, int key)
{
    return hook_protect(CALL(pkey_mprotect, address, length, protection, key), protection);
}

EXPORT void *mremap(void *address, size_t length, size_t new_length, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *new_address = flags & (MREMAP_FIXED | MREMAP_DONTUNMAP) ? va_arg(rest, void *) : NULL;
    va_end(rest);
    return (void *)hook_remap(CALL(mremap, address, length, new_length, flags, new_address));
}

EXPORT int remap_file_pages(void *address, size_t length, int protection, size_t page, int flags)
{
    return hook_remap_pages(CALL(remap_file_pages, address, length, protection, page, flags));
}

EXPORT int madvise(void *address, size_t length, int advice)
{
    return hook_advise(CALL(madvise, address, length, advice), advice);
}
