#include "shim/hooks/symbols.h"

#include <stddef.h>

#include "cpu.h"

enum {
    VERSION_HIDDEN = 0x8000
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
static const void *address_in(Elf64_Addr base, Elf64_Addr address)
{
    return (const void *)(address < base ? base + address : address);
}

struct symbol_table symbol_table_of(Elf64_Addr base, const Elf64_Dyn *dynamic)
{
    struct symbol_table table = {.base = base};
    const Elf64_Dyn *soname = NULL;
    for (const Elf64_Dyn *entry = dynamic; entry && entry->d_tag != DT_NULL; entry++) {
        const void *address = address_in(base, entry->d_un.d_ptr);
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

static bool symbol_matches(const struct symbol_table *table, uint32_t index,
                           struct symbol_name wanted)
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

struct gnu_hash {
    uint32_t bucket_count;
    uint32_t first_hashed;
    const uint32_t *buckets;
    const uint32_t *chains;
};

static struct gnu_hash gnu_hash_of(const struct symbol_table *table)
{
    const uint32_t *words = table->gnu_hash;
    size_t bloom_words = words[2];
    const uint32_t *buckets = words + 4 + 2 * bloom_words;
    return (struct gnu_hash){words[0], words[1], buckets, buckets + words[0]};
}

static uint32_t search_gnu_hash(const struct symbol_table *table, struct symbol_name wanted)
{
    uint32_t key = 5381;
    for (const char *letter = wanted.name; *letter; letter++)
        key = key * 33 + (unsigned char)*letter;

    struct gnu_hash hash = gnu_hash_of(table);
    uint32_t index = hash.bucket_count ? hash.buckets[key % hash.bucket_count] : STN_UNDEF;
    for (; index != STN_UNDEF; index++) {
        uint32_t link = hash.chains[index - hash.first_hashed];
        if ((link | 1) == (key | 1) && symbol_matches(table, index, wanted))
            return index;
        if (link & 1)
            break;
    }
    return STN_UNDEF;
}

static uint32_t search_sysv_hash(const struct symbol_table *table, struct symbol_name wanted)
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

bool symbol_table_has_soname(const struct symbol_table *table, const char *soname)
{
    return same_text(table->soname, soname);
}

uint32_t symbol_find(const struct symbol_table *table, struct symbol_name wanted)
{
    if (!table->symbols || !table->strings)
        return STN_UNDEF;
    if (table->gnu_hash)
        return search_gnu_hash(table, wanted);
    return table->sysv_hash ? search_sysv_hash(table, wanted) : STN_UNDEF;
}

void *symbol_address(const struct symbol_table *table, uint32_t index)
{
    if (index == STN_UNDEF)
        return NULL;
    void *address = (void *)(table->base + table->symbols[index].st_value);
    if (ELF64_ST_TYPE(table->symbols[index].st_info) == STT_GNU_IFUNC)
        return cpu_resolve(address);
    return address;
}

/* The table does not say: it ends with the chain of the highest bucket. */
uint32_t symbol_count(const struct symbol_table *table)
{
    if (!table->gnu_hash)
        return 0;
    struct gnu_hash hash = gnu_hash_of(table);
    uint32_t last = 0;
    for (uint32_t i = 0; i < hash.bucket_count; i++)
        last = hash.buckets[i] > last ? hash.buckets[i] : last;
    while (last && !(hash.chains[last - hash.first_hashed] & 1))
        last++;
    return last + 1;
}

struct symbol_name symbol_name_at(const struct symbol_table *table, uint32_t index)
{
    unsigned version = table->versions ? table->versions[index] : VER_NDX_GLOBAL;
    return (struct symbol_name){
        .name = table->strings + table->symbols[index].st_name,
        .version = version & VERSION_HIDDEN ? version_name(table, version - VERSION_HIDDEN) : NULL,
    };
}
