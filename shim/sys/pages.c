#include "shim/sys/pages.h"

#include <errno.h>
#include <sys/mman.h>

#include "sys.h"

void *pages_map(size_t size)
{
    long address =
        SYS(mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return address < 0 ? NULL : (void *)address;
}

bool memory_is_readable(const void *start, size_t length)
{
    uintptr_t first = page_floor((uintptr_t)start);
    uintptr_t end = (uintptr_t)start + length;
    long error = end < first ? -EFAULT : SYS(madvise, first, end - first, MADV_POPULATE_READ);
    if (error != -EINVAL)
        return !error;
    /* Before Linux 5.14. Given a bad `how`, sigprocmask says EINVAL if it could read the set. */
    for (; first < end; first += PAGE_BYTES)
        if (!first || SYS(rt_sigprocmask, -1, first, NULL, sizeof(uint64_t)) != -EINVAL)
            return false;
    return true;
}
