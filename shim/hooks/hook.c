/*
 * Finds the definitions that the hooks cover, each on first use: looking them all up at start-up
 * would cost more than the rest of the shim together.
 */
#include "shim/hooks/hook.h"

#include <link.h>
#include <stdint.h>

#include "shim/hooks/symbols.h"
#include "shim/sys/pages.h"

enum hooks_state hooks_state;

const Elf64_Sym *_Atomic hook_libc_symbols;

const struct link_map *hook_libc_object(void)
{
    static const struct link_map *_Atomic known;
    const struct link_map *object = known;
    if (object)
        return object;
    for (object = _r_debug.r_map; object; object = object->l_next) {
        struct symbol_table table = symbol_table_of(object->l_addr, object->l_ld);
        if (symbol_table_has_soname(&table, "libc.so.6"))
            break;
    }
    known = object;
    return object;
}

static void *find_in_object(const struct link_map *object, struct symbol_name wanted)
{
    struct symbol_table table = symbol_table_of(object->l_addr, object->l_ld);
    uint32_t index = symbol_find(&table, wanted);
    void *found = symbol_address(&table, index);
    /* Asked only now, as another thread may have begun to rewrite libc's table meanwhile. */
    const Elf64_Sym *original = hook_libc_symbols;
    if (!original || object != hook_libc_object())
        return found;
    table.symbols = original;
    return symbol_address(&table, index);
}

static void *find_from(const struct link_map *object, struct symbol_name wanted)
{
    void *found = NULL;
    for (; object && !found; object = object->l_next)
        found = find_in_object(object, wanted);
    return found;
}

static long not_implemented(void)
{
    return to_libc(-ENOSYS);
}

bool hook_is_implemented(const void *next)
{
    return next != not_implemented;
}

const struct link_map *hook_own_object(void)
{
    const struct link_map *own = _r_debug.r_map;
    while (own && own->l_ld != _DYNAMIC)
        own = own->l_next;
    return own;
}

void *hook_find_next(const char *name, const char *version)
{
    struct symbol_name wanted = {name, version};
    const struct link_map *own = hook_own_object();
    void *found = own ? find_from(own->l_next, wanted) : NULL;
    /* Some glibc releases keep __xstat and its kin only as non-default versions. */
    if (!found && own && !version)
        found = find_from(own->l_next, (struct symbol_name){name, FIRST_VERSION});
    if (!found && own && !version)
        found = find_from(own->l_next, (struct symbol_name){name, CPU_OLD_VERSION("GLIBC_2.4")});
    return found ? found : (void *)not_implemented;
}

void *hook_find_in_libc(const char *name)
{
    const struct link_map *libc = hook_libc_object();
    return libc ? find_in_object(libc, (struct symbol_name){name, NULL}) : NULL;
}

bool hook_is_sealed_in_libc(const void *address)
{
    const struct link_map *libc = hook_libc_object();
    const Elf64_Ehdr *header = (const void *)libc->l_addr;
    const Elf64_Phdr *segments = (const void *)(libc->l_addr + header->e_phoff);
    Elf64_Addr page = page_floor((Elf64_Addr)address - libc->l_addr);
    for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum; segment++)
        if (segment->p_type == PT_GNU_RELRO)
            return page >= page_floor(segment->p_vaddr) &&
                   page < page_floor(segment->p_vaddr + segment->p_memsz);
    return false;
}
