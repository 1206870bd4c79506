/*
 * Reads the symbol table of a loaded object, as the loader does.
 *
 * dlsym won't do: it locks, may allocate and resets dlerror. Nothing here calls libc.
 */
#ifndef WAYBACK_SYMBOLS_H
#define WAYBACK_SYMBOLS_H

#include <elf.h>
#include <stdbool.h>
#include <stdint.h>

struct symbol_table {
    Elf64_Addr base;
    const Elf64_Sym *symbols;
    const char *strings;
    const uint32_t *gnu_hash;
    const uint32_t *sysv_hash;
    const Elf64_Half *versions;
    const Elf64_Verdef *definitions;
    const char *soname;
};

struct symbol_name {
    const char *name;
    const char *version; /* NULL for the default one */
};

struct symbol_table symbol_table_of(Elf64_Addr base, const Elf64_Dyn *dynamic);
bool symbol_table_has_soname(const struct symbol_table *table, const char *soname);

/* Of a definition; STN_UNDEF if there is none. */
uint32_t symbol_find(const struct symbol_table *table, struct symbol_name wanted);
/* NULL for STN_UNDEF. It runs the resolver of an indirect function. */
void *symbol_address(const struct symbol_table *table, uint32_t index);

/* One more than the highest index. 0 if the table has no GNU hash. */
uint32_t symbol_count(const struct symbol_table *table);
struct symbol_name symbol_name_at(const struct symbol_table *table, uint32_t index);

#endif
