/*
 * Finds the definitions that the hooks cover, by reading the loader's own tables.
 *
 * dlsym won't do: it locks, may allocate and resets dlerror, so it can't be called on first use,
 * and calling it for every hook at start-up would cost more than the rest of the shim together.
 */
#include "shim/hooks/hook.h"

#include <link.h>
#include <stdint.h>

#include "shim/sys/pages.h"

enum {
    VERSION_HIDDEN = 0x8000
};

enum hooks_state hooks_state;

struct symbol_table {
    const Elf64_Sym *symbols;
    const char *strings;
    const uint32_t *gnu_hash;
    const uint32_t *sysv_hash;
    const Elf64_Half *versions;
    const Elf64_Verdef *definitions;
    const char *soname;
};

struct wanted {
    const char *name;
    const char *version;
};

/* Not strcmp: that too is found through this file. See strings.c. */
static bool same_text(const char *left, const char *right)
{
    while (*left != '\0' && *left == *right) {
        left++;
        right++;
    }
    return *left == *right;
}

/* The loader relocates the entries of a dynamic section only where it is writable, and not all. */
static const void *address_in(const struct link_map *object, Elf64_Addr address)
{
    return (const void *)(address < object->l_addr ? object->l_addr + address : address);
}

static struct symbol_table table_of(const struct link_map *object)
{
    struct symbol_table table = {0};
    const Elf64_Dyn *soname = NULL;
    for (const Elf64_Dyn *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        const void *address = address_in(object, entry->d_un.d_ptr);
        if (entry->d_tag == DT_SYMTAB)
            table.symbols = address;
        else if (entry->d_tag == DT_STRTAB)
            table.strings = address;
        else if (entry->d_tag == DT_GNU_HASH)
            table.gnu_hash = address;
        else if (entry->d_tag == DT_HASH)
            table.sysv_hash = address;
        else if (entry->d_tag == DT_VERSYM)
            table.versions = address;
        else if (entry->d_tag == DT_VERDEF)
            table.definitions = address;
        else if (entry->d_tag == DT_SONAME)
            soname = entry;
    }
    table.soname = soname && table.strings ? table.strings + soname->d_un.d_val : "";
    return table;
}

static const char *version_name(const struct symbol_table *table, unsigned number)
{
    const char *cursor = (const char *)table->definitions;
    while (cursor) {
        const Elf64_Verdef *definition = (const void *)cursor;
        if (definition->vd_ndx == number)
            return table->strings +
                   ((const Elf64_Verdaux *)(cursor + definition->vd_aux))->vda_name;
        cursor = definition->vd_next ? cursor + definition->vd_next : NULL;
    }
    return "";
}

static bool symbol_matches(const struct symbol_table *table, uint32_t index, struct wanted wanted)
{
    const Elf64_Sym *symbol = &table->symbols[index];
    if (symbol->st_shndx == SHN_UNDEF || ELF64_ST_BIND(symbol->st_info) == STB_LOCAL ||
        !same_text(table->strings + symbol->st_name, wanted.name))
        return false;
    unsigned version = table->versions ? table->versions[index] : VER_NDX_GLOBAL;
    if (version == VER_NDX_GLOBAL)
        return true;
    if (wanted.version)
        return same_text(version_name(table, version & ~(unsigned)VERSION_HIDDEN), wanted.version);
    return !(version & VERSION_HIDDEN);
}

static uint32_t search_gnu_hash(const struct symbol_table *table, struct wanted wanted)
{
    uint32_t hash = 5381;
    for (const char *letter = wanted.name; *letter; letter++)
        hash = hash * 33 + (unsigned char)*letter;

    uint32_t bucket_count = table->gnu_hash[0];
    uint32_t first_hashed = table->gnu_hash[1];
    size_t bloom_words = table->gnu_hash[2];
    const uint32_t *buckets = table->gnu_hash + 4 + 2 * bloom_words;
    const uint32_t *chains = buckets + bucket_count;
    for (uint32_t index = bucket_count ? buckets[hash % bucket_count] : 0; index != 0; index++) {
        uint32_t link = chains[index - first_hashed];
        if ((link | 1) == (hash | 1) && symbol_matches(table, index, wanted))
            return index;
        if (link & 1)
            break;
    }
    return STN_UNDEF;
}

static uint32_t search_sysv_hash(const struct symbol_table *table, struct wanted wanted)
{
    uint32_t hash = 0;
    for (const char *letter = wanted.name; *letter; letter++) {
        hash = (hash << 4) + (unsigned char)*letter;
        hash = (hash ^ ((hash & 0xf0000000) >> 24)) & 0x0fffffff;
    }

    uint32_t bucket_count = table->sysv_hash[0];
    const uint32_t *buckets = table->sysv_hash + 2;
    const uint32_t *chains = buckets + bucket_count;
    uint32_t index = bucket_count ? buckets[hash % bucket_count] : STN_UNDEF;
    while (index != STN_UNDEF && !symbol_matches(table, index, wanted))
        index = chains[index];
    return index;
}

static void *find_in_object(const struct link_map *object, struct wanted wanted)
{
    struct symbol_table table = table_of(object);
    if (!table.symbols || !table.strings || (!table.gnu_hash && !table.sysv_hash))
        return NULL;
    uint32_t index =
        table.gnu_hash ? search_gnu_hash(&table, wanted) : search_sysv_hash(&table, wanted);
    if (index == STN_UNDEF)
        return NULL;
    void *address = (void *)(object->l_addr + table.symbols[index].st_value);
    if (ELF64_ST_TYPE(table.symbols[index].st_info) == STT_GNU_IFUNC)
        return ((void *(*)(void))address)();
    return address;
}

static void *find_from(const struct link_map *object, struct wanted wanted)
{
    void *found = NULL;
    for (; object && !found; object = object->l_next)
        found = find_in_object(object, wanted);
    return found;
}

static const struct link_map *libc_object(void)
{
    static const struct link_map *_Atomic known;
    const struct link_map *object = known;
    if (object)
        return object;
    object = _r_debug.r_map;
    while (object && !same_text(table_of(object).soname, "libc.so.6"))
        object = object->l_next;
    known = object;
    return object;
}

static long not_implemented(void)
{
    return to_libc(-ENOSYS);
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
    struct wanted wanted = {name, version};
    const struct link_map *own = hook_own_object();
    void *found = own ? find_from(own->l_next, wanted) : NULL;
    /* Some glibc releases keep __xstat and its kin only as non-default versions. */
    if (!found && own && !version)
        found = find_from(own->l_next, (struct wanted){name, "GLIBC_2.2.5"});
    if (!found && own && !version)
        found = find_from(own->l_next, (struct wanted){name, "GLIBC_2.4"});
    return found ? found : (void *)not_implemented;
}

void *hook_find_in_libc(const char *name)
{
    const struct link_map *libc = libc_object();
    return libc ? find_in_object(libc, (struct wanted){name, NULL}) : NULL;
}

bool hook_is_sealed_in_libc(const void *address)
{
    const struct link_map *libc = libc_object();
    const Elf64_Ehdr *header = (const void *)libc->l_addr;
    const Elf64_Phdr *segments = (const void *)(libc->l_addr + header->e_phoff);
    Elf64_Addr page = page_floor((Elf64_Addr)address - libc->l_addr);
    for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum; segment++)
        if (segment->p_type == PT_GNU_RELRO)
            return page >= page_floor(segment->p_vaddr) &&
                   page < page_floor(segment->p_vaddr + segment->p_memsz);
    return false;
}
