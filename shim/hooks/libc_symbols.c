#include "shim/hooks/libc_symbols.h"

#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/objects.h"
#include "shim/hooks/symbols.h"
#include "shim/sys/pages.h"
#include "sys.h"

struct redirection {
    uint32_t index; /* in libc's table */
    void *hook;     /* NULL if the symbol is to stay as it is */
};

struct redirections {
    struct symbol_table libc;
    struct redirection *list;
    size_t count;
};

static bool is_redirected;

static struct symbol_table table_of(const struct link_map *object)
{
    return symbol_table_of(object->l_addr, object->l_ld);
}

bool libc_symbols_have_hook(const char *name)
{
    struct symbol_table own = table_of(hook_own_object());
    return symbol_find(&own, (struct symbol_name){name, NULL}) != STN_UNDEF;
}

static void list_hooks(struct redirections *all, uint32_t libc_count)
{
    struct symbol_table own = table_of(hook_own_object());
    for (uint32_t index = 0; index < libc_count; index++) {
        const Elf64_Sym *symbol = &all->libc.symbols[index];
        if (symbol->st_shndx == SHN_UNDEF || ELF64_ST_TYPE(symbol->st_info) != STT_FUNC)
            continue;
        void *hook = symbol_address(&own, symbol_find(&own, symbol_name_at(&all->libc, index)));
        if (hook)
            all->list[all->count++] = (struct redirection){index, hook};
    }
}

/* A library that a hook forwards to looks the next definition up in libc, and must not get ours. */
static void spare_interposer(struct redirections *all, const struct link_map *object)
{
    struct symbol_table table = table_of(object);
    for (size_t i = 0; i < all->count; i++) {
        void *hook = all->list[i].hook;
        if (!hook || !symbol_find(&table, symbol_name_at(&all->libc, all->list[i].index)))
            continue;
        for (size_t alias = 0; alias < all->count; alias++)
            if (all->list[alias].hook == hook)
                all->list[alias].hook = NULL;
    }
}

static bool rewrite_table(const struct redirections *all, size_t size)
{
    Elf64_Sym *symbols = (Elf64_Sym *)all->libc.symbols;
    uintptr_t start = page_floor((uintptr_t)symbols);
    size_t length = page_ceiling((uintptr_t)symbols + size) - start;
    /* Some linkers put the table in one segment with the code. */
    bool is_among_code = range_holds(object_code(all->libc.base), (uintptr_t)symbols);
    int protection = is_among_code ? PROT_READ | PROT_EXEC : PROT_READ;
    if (SYS(mprotect, start, length, protection | PROT_WRITE))
        return false;
    for (const struct redirection *each = all->list; each < all->list + all->count; each++)
        if (each->hook)
            symbols[each->index].st_value = (Elf64_Addr)each->hook - all->libc.base;
    SYS(mprotect, start, length, protection);
    return true;
}

static void redirect(void)
{
    const struct link_map *libc = hook_libc_object();
    struct redirections all = {.libc = table_of(libc)};
    uint32_t count = symbol_count(&all.libc);
    size_t size = count * sizeof(Elf64_Sym);
    Elf64_Sym *originals = pages_map(size + count * sizeof *all.list);
    if (!originals)
        return;
    hook_libc_symbols = memcpy(originals, all.libc.symbols, size);
    all.list = (struct redirection *)(originals + count);
    list_hooks(&all, count);
    const struct link_map *object = hook_own_object()->l_next;
    for (; object && object != libc; object = object->l_next)
        spare_interposer(&all, object);
    is_redirected = rewrite_table(&all, size);
}

bool libc_symbols_redirect(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    /* Past a sanitizer's. */
    ((__typeof__(pthread_once) *)hook_find_in_libc("pthread_once"))(&once, redirect);
    return is_redirected;
}
