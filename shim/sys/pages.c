#include "shim/sys/pages.h"

#include <errno.h>
#include <sys/mman.h>

#include "sys.h"

enum {
    MOST_PROBED_PAGES = 4 /* for more, one madvise is quicker */
};

void *pages_map(size_t size)
{
    long address =
        SYS(mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return address < 0 ? NULL : (void *)address;
}

/*
 * Given a bad `how`, sigprocmask says EINVAL if it could read the set. A set that lies across the
 * end of a page tries two pages at once.
 */
static bool pages_answer_probes(uintptr_t page, uintptr_t end)
{
    for (; page < end; page += 2 * CPU_PAGE_BYTES) {
        bool has_next = end - page > CPU_PAGE_BYTES;
        uintptr_t set = has_next ? page + CPU_PAGE_BYTES - sizeof(uint32_t) : page;
        if (!set || SYS(rt_sigprocmask, -1, set, NULL, sizeof(uint64_t)) != -EINVAL)
            return false;
    }
    return true;
}

bool memory_is_readable(const void *start, size_t length)
{
    uintptr_t first = page_floor((uintptr_t)start);
    uintptr_t end = (uintptr_t)start + length;
    if (end < first)
        return false;
    /* Valgrind would report a probe as a fault of the program's. */
    if (end - first <= MOST_PROBED_PAGES * CPU_PAGE_BYTES && !sys_is_under_valgrind())
        return pages_answer_probes(first, end);
    long error = SYS(madvise, first, end - first, MADV_POPULATE_READ);
    bool is_unknown_advice = error == -EINVAL; /* before Linux 5.14 */
    return is_unknown_advice ? pages_answer_probes(first, end) : !error;
}
