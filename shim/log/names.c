/* The names that Wayback adds to a tree. */
#include <string.h>

#include "format.h"
#include "hash.h"
#include "sys.h"

enum {
    HEX_DIGITS = 16
};

bool name_is_history(const char *name)
{
    return strstr(name, HISTORY_MARK) != NULL;
}

bool name_is_store(const char *name)
{
    return strncmp(name, STORE_NAME, sizeof STORE_NAME - 1) == 0;
}

void log_name_format(char out[NAME_CAPACITY], const char *name)
{
    struct text text = text_start(out, NAME_CAPACITY);
    size_t length = strlen(name);
    if (length + sizeof LOG_SUFFIX <= NAME_CAPACITY) {
        text_add(&text, name);
    } else {
        /* No real name contains the mark, so this can't be another file's log. */
        text_add(&text, HISTORY_MARK);
        text_add_hex(&text, hash_bytes(name, length, 0));
    }
    text_add(&text, LOG_SUFFIX);
}

void numbered_name_format(char out[NAME_CAPACITY], const char *prefix, uint64_t number)
{
    struct text text = text_start(out, NAME_CAPACITY);
    text_add(&text, prefix);
    text_add_hex(&text, number);
}

bool numbered_name_parse(const char *name, const char *prefix, uint64_t *number)
{
    size_t length = strlen(prefix);
    if (strncmp(name, prefix, length) != 0)
        return false;
    const char *digits = name + length;
    if (strspn(digits, "0123456789abcdef") != HEX_DIGITS || digits[HEX_DIGITS])
        return false;
    *number = 0;
    for (; *digits; digits++)
        *number = *number << 4 | (uint64_t)(*digits <= '9' ? *digits - '0' : *digits - 'a' + 10);
    return true;
}
