#include "cli/gc/retention_rule.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/age.h"
#include "cli/base/memory.h"
#include "cli/base/show.h"
#include "config.h"
#include "room.h"

#define KIBI 1024.0
#define MEBI (KIBI * KIBI)
#define GIBI (KIBI * MEBI)
#define TEBI (KIBI * GIBI)
#define LEAST_BARE_SIZE 1e6
#define LARGEST_VALUE 4e18 /* fits an int64_t */

enum {
    GROUP_DIGITS = 3,
};

struct unit {
    const char *spellings; /* each between spaces, so two spaces allow no unit; NULL ends a list */
    double factor;
};

/* As in coreutils: K and KiB are 1024, KB is 1000. */
static const struct unit SIZE_UNITS[] = {
    {"  b byte bytes ", 1}, {" k ki kib ", KIBI},
    {" m mi mib ", MEBI},   {" g gi gib ", GIBI},
    {" t ti tib ", TEBI},   {" kb ", 1e3},
    {" mb ", 1e6},          {" gb ", 1e9},
    {" tb ", 1e12},         {NULL, 0},
};

static const struct unit COUNT_UNITS[] = {{"  version versions ", 1}, {NULL, 0}};
static const struct unit RATIO_UNITS[] = {{"  x ", 1}, {" % ", 0.01}, {NULL, 0}};

static const char A_SIZE[] = "a size such as 500M or 1.5 GiB, or off";
static const char A_COUNT[] = "a whole number such as 20, or off";

static const struct {
    const char *name;
    const struct unit *units; /* NULL for an age */
    const char *expected;
    double preset; /* 0 for off */
} KINDS[RULE_KINDS] = {
    [RULE_MAX_AGE] = {"max-age", NULL, "an age such as 30d, 12h or 2 weeks, or off", 30 * DAY},
    [RULE_MAX_LOG_SIZE] = {"max-log-size", SIZE_UNITS, A_SIZE, 0},
    [RULE_MAX_VERSIONS] = {"max-versions", COUNT_UNITS, A_COUNT, 0},
    [RULE_MIN_VERSIONS] = {"min-versions", COUNT_UNITS, A_COUNT, 0},
    [RULE_MAX_RATIO] = {"max-ratio", RATIO_UNITS, "a number such as 10 or 0.5, or off", 0},
    [RULE_MAX_TOTAL] = {"max-total", SIZE_UNITS, A_SIZE, DEFAULT_MAX_TOTAL},
    [RULE_MIN_FREE] = {"min-free", SIZE_UNITS, A_SIZE, DEFAULT_MIN_FREE},
};

const char *rule_name(enum rule_kind kind)
{
    return KINDS[kind].name;
}

static bool is_among(const char *word, const char *spellings)
{
    char *padded = memory_format(" %s ", word);
    bool found = !strchr(word, ' ') && strcasestr(spellings, padded);
    free(padded);
    return found;
}

enum rule_kind rule_kind_named(const char *key)
{
    enum rule_kind kind = 0;
    while (kind < RULE_KINDS && !config_key_is(key, KINDS[kind].name))
        kind++;
    return kind;
}

struct retention_rule rule_preset(enum rule_kind kind)
{
    return (struct retention_rule){.is_on = KINDS[kind].preset > 0, .value = KINDS[kind].preset};
}

/* As 1.000 does, which is a thousand in much of Europe. */
static bool may_be_thousands(const char *number, size_t length)
{
    size_t whole = strcspn(number, ".");
    bool starts_as_group = number[0] != '0' && whole > 0 && whole <= GROUP_DIGITS;
    return starts_as_group && length == whole + 1 + GROUP_DIGITS;
}

/* 0 if the word is no unit for that rule. */
static double unit_factor(enum rule_kind kind, const char *word)
{
    if (kind == RULE_MAX_AGE)
        return (double)age_unit_seconds(word, strlen(word), AGE_LENIENT);
    const struct unit *unit = KINDS[kind].units;
    while (unit->spellings && !is_among(word, unit->spellings))
        unit++;
    return unit->factor;
}

const char *rule_parse(enum rule_kind kind, const char *text, struct retention_rule *rule)
{
    *rule = (struct retention_rule){0};
    if (is_among(text, " off none never no unlimited forever "))
        return NULL;
    size_t digits = strspn(text, "0123456789.");
    char *end;
    double number = strtod(text, &end);
    bool is_plain_decimal = digits && end == text + digits;
    bool has_fraction = memchr(text, '.', digits) != NULL;
    if (!is_plain_decimal || (has_fraction && KINDS[kind].units == COUNT_UNITS))
        return KINDS[kind].expected;

    const char *word = end + leading_spaces(end);
    /* "6M" might mean months, and reading it as minutes would delete nearly everything. */
    if (kind == RULE_MAX_AGE && strcmp(word, "M") == 0)
        return "min for minutes, or mo for months";
    bool is_bare_zero = number == 0 && !word[0];
    double factor = is_bare_zero ? 1 : unit_factor(kind, word);
    if (factor == 0)
        return KINDS[kind].expected;
    /* Scripts give seconds to the millisecond. */
    bool is_in_seconds = kind == RULE_MAX_AGE && factor == 1;
    if (!is_in_seconds && may_be_thousands(text, digits))
        return "no dot between thousands, and for a fraction more or fewer than three decimals";
    *rule = (struct retention_rule){.is_on = true, .value = MIN(number * factor, LARGEST_VALUE)};
    return NULL;
}

bool rule_lacks_unit(enum rule_kind kind, const char *text)
{
    char *unit;
    double number = strtod(text, &unit);
    return KINDS[kind].units == SIZE_UNITS && !*unit && number > 0 && number < LEAST_BARE_SIZE;
}

/* In the largest unit of which it is a whole number. */
static char *age_format(double seconds)
{
    static const struct unit AGES[] = {
        {"day", DAY}, {"hour", HOUR}, {"minute", MINUTE}, {"second", 1}};
    const struct unit *unit = AGES;
    for (; unit->factor > 1; unit++) {
        double count = seconds / unit->factor;
        if (count >= 1 && count == (double)(uint64_t)count)
            break;
    }
    double count = seconds / unit->factor;
    return memory_format("%.15g %s%s", count, unit->spellings, count == 1 ? "" : "s");
}

char *rule_format(enum rule_kind kind, const struct retention_rule *rule)
{
    if (!rule->is_on)
        return memory_string("off");
    if (kind == RULE_MAX_AGE)
        return age_format(rule->value);
    if (KINDS[kind].units == SIZE_UNITS)
        return memory_string(show_size((uint64_t)rule->value));
    return memory_format("%.15g", rule->value);
}
