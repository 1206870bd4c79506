#include "cli/base/keyed.h"

#include <uthash.h>

struct keyed {
    uint64_t key;
    void *value;
    UT_hash_handle hh;
};

void *keyed_find(struct keyed *table, uint64_t key)
{
    struct keyed *found;
    HASH_FIND(hh, table, &key, sizeof key, found);
    return found ? found->value : NULL;
}

void *keyed_claim(struct keyed **table, struct arena *arena, uint64_t key, void *value)
{
    void *holder = keyed_find(*table, key);
    if (holder)
        return holder;
    struct keyed *entry = arena_zeroed(arena, sizeof *entry);
    *entry = (struct keyed){.key = key, .value = value};
    HASH_ADD(hh, *table, key, sizeof key, entry);
    return value;
}

void keyed_release(struct keyed **table)
{
    HASH_CLEAR(hh, *table);
}
