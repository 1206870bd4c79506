/* The objects that the loader has mapped, and whether their code makes raw calls. */
#ifndef WAYBACK_OBJECTS_H
#define WAYBACK_OBJECTS_H

#include <stdbool.h>
#include <stdint.h>

struct address_range {
    uintptr_t start;
    uintptr_t end;
};

static inline bool range_holds(struct address_range range, uintptr_t address)
{
    return address >= range.start && address < range.end;
}

/* A shared object is named by the address of its ELF header, or by 0 if it is not there. */
uintptr_t object_loader(void);
uintptr_t object_vdso(void);
struct address_range object_code(uintptr_t object); /* its first executable segment */

struct address_range objects_program_code(void); /* empty before the first survey */

/* Searches those that are new since the last call, and tells the trap. Not async-signal-safe. */
void objects_survey(void);

#endif
