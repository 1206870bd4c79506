#ifndef WAYBACK_PAGE_H
#define WAYBACK_PAGE_H

#include <stdint.h>
#include <sys/user.h>

static inline uintptr_t page_floor(uintptr_t address)
{
    return address & PAGE_MASK;
}

static inline uintptr_t page_ceiling(uintptr_t address)
{
    return page_floor(address + PAGE_SIZE - 1);
}

#endif
