/* Memory, by the page. */
#ifndef WAYBACK_PAGES_H
#define WAYBACK_PAGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cpu.h"

static inline uintptr_t page_floor(uintptr_t address)
{
    return address - address % CPU_PAGE_BYTES;
}

static inline uintptr_t page_ceiling(uintptr_t address)
{
    return page_floor(address + CPU_PAGE_BYTES - 1);
}

void *pages_map(size_t size); /* zeroed; NULL without memory */

/* Whether reading the host's memory is safe. It may say no where it can't tell. */
bool memory_is_readable(const void *start, size_t length);

#endif
