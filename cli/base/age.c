#include "cli/base/age.h"

#include <stdbool.h>
#include <string.h>
#include <strings.h>

static const struct {
    const char *strict;  /* words, with a space after each */
    const char *lenient; /* further ones */
    int seconds;
} UNITS[] = {
    {"s sec secs second seconds ", "", 1}, {"m min mins minute minutes ", "", MINUTE},
    {"h hr hrs hour hours ", "", HOUR},    {"d day days ", "", DAY},
    {"w week weeks ", "wk ", 7 * DAY},     {"month months ", "mo ", 30 * DAY},
    {"year years ", "y yr ", 365 * DAY},
};

static bool is_listed(const char *list, const char *word, size_t length, enum age_spelling spelling)
{
    int (*compare)(const char *, const char *, size_t) =
        spelling == AGE_STRICT ? strncmp : strncasecmp;
    for (; *list; list = strchr(list, ' ') + 1)
        if (strcspn(list, " ") == length && compare(list, word, length) == 0)
            return true;
    return false;
}

int64_t age_unit_seconds(const char *word, size_t length, enum age_spelling spelling)
{
    for (size_t i = 0; i < sizeof UNITS / sizeof *UNITS; i++) {
        if (is_listed(UNITS[i].strict, word, length, spelling))
            return UNITS[i].seconds;
        if (spelling == AGE_LENIENT && is_listed(UNITS[i].lenient, word, length, spelling))
            return UNITS[i].seconds;
    }
    return 0;
}
