#include "cli/base/numbers.h"

#include <stdlib.h>
#include <uthash.h>

#include "cli/base/memory.h"

struct number_entry {
    uint64_t number;
    void *value;
    UT_hash_handle hh;
};

static struct number_entry *find_entry(const struct numbers *numbers, uint64_t number)
{
    struct number_entry *entry;
    HASH_FIND(hh, numbers->table, &number, sizeof number, entry);
    return entry;
}

static void add_entry(struct numbers *numbers, uint64_t number, void *value)
{
    struct number_entry *entry = memory_zeroed(sizeof *entry);
    entry->number = number;
    entry->value = value;
    HASH_ADD(hh, numbers->table, number, sizeof number, entry);
}

bool numbers_have(const struct numbers *numbers, uint64_t number)
{
    return find_entry(numbers, number) != NULL;
}

bool numbers_add(struct numbers *numbers, uint64_t number)
{
    if (numbers_have(numbers, number))
        return false;
    add_entry(numbers, number, NULL);
    return true;
}

void *numbers_claim(struct numbers *numbers, uint64_t number, void *value)
{
    const struct number_entry *entry = find_entry(numbers, number);
    if (entry)
        return entry->value;
    add_entry(numbers, number, value);
    return value;
}

void *numbers_find(const struct numbers *numbers, uint64_t number)
{
    const struct number_entry *entry = find_entry(numbers, number);
    return entry ? entry->value : NULL;
}

size_t numbers_count(const struct numbers *numbers)
{
    return HASH_COUNT(numbers->table);
}

void numbers_each(const struct numbers *numbers, void (*visit)(void *context, uint64_t number),
                  void *context)
{
    for (const struct number_entry *entry = numbers->table; entry; entry = entry->hh.next)
        visit(context, entry->number);
}

void numbers_release(struct numbers *numbers)
{
    HASH_FREE_ALL(numbers->table);
}
