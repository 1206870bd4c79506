#include "cli/base/strings.h"

#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "cli/base/memory.h"

struct string_entry {
    void *value;
    UT_hash_handle hh;
    char string[];
};

static struct string_entry *find_string(const struct strings *strings, const char *string)
{
    struct string_entry *entry;
    HASH_FIND_STR(strings->table, string, entry);
    return entry;
}

static void add_string(struct strings *strings, const char *string, void *value)
{
    size_t length = strlen(string);
    struct string_entry *entry = memory_zeroed(sizeof *entry + length + 1);
    entry->value = value;
    memcpy(entry->string, string, length + 1);
    HASH_ADD_KEYPTR(hh, strings->table, entry->string, length, entry);
}

bool strings_have(const struct strings *strings, const char *string)
{
    return find_string(strings, string) != NULL;
}

bool strings_add(struct strings *strings, const char *string)
{
    bool is_new = !strings_have(strings, string);
    if (is_new)
        add_string(strings, string, NULL);
    return is_new;
}

void *strings_claim(struct strings *strings, const char *string, void *value)
{
    const struct string_entry *entry = find_string(strings, string);
    if (!entry)
        add_string(strings, string, value);
    return entry ? entry->value : value;
}

void *strings_find(const struct strings *strings, const char *string)
{
    const struct string_entry *entry = find_string(strings, string);
    return entry ? entry->value : NULL;
}

void strings_each(const struct strings *strings, string_visitor *visit, void *context)
{
    for (const struct string_entry *entry = strings->table; entry; entry = entry->hh.next)
        visit(context, entry->string);
}

void strings_release(struct strings *strings)
{
    HASH_FREE_ALL(strings->table);
}
