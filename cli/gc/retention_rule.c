#include "cli/gc/retention_rule.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/show.h"

#define MINUTE 60.0
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define KIBI 1024.0
#define MEBI (KIBI * KIBI)
#define GIBI (KIBI * MEBI)
#define LARGEST_VALUE 4e18 /* fits an int64_t */

enum {
    SHOWN_CAPACITY = 64,
    GROUP_DIGITS = 3,
};

struct unit {
    const char *spellings; /* each between spaces; a list ends with NULL */
    double factor;
};

/* As in coreutils: K and KiB are 1024, KB is 1000. */
static const struct unit SIZE_UNITS[] = {
    {"  b byte bytes ", 1},
    {" k ki kib ", KIBI},
    {" m mi mib ", MEBI},
    {" g gi gib ", GIBI},
    {" t ti tib ", KIBI *GIBI},
    {" kb ", 1e3},
    {" mb ", 1e6},
    {" gb ", 1e9},
    {" tb ", 1e12},
    {NULL, 0},
};

static const struct unit AGE_UNITS[] = {
    {" s sec secs second seconds ", 1}, {" m min mins minute minutes ", MINUTE},
    {" h hr hrs hour hours ", HOUR},    {" d day days ", DAY},
    {" w wk week weeks ", 7 * DAY},     {" mo month months ", 30 * DAY},
    {" y yr year years ", 365 * DAY},   {NULL, 0},
};

static const struct unit COUNT_UNITS[] = {{"  version versions ", 1}, {NULL, 0}};
static const struct unit RATIO_UNITS[] = {{"  x ", 1}, {" % ", 0.01}, {NULL, 0}};

static const char A_SIZE[] = "a size such as 500M or 1.5 GiB, or off";
static const char A_COUNT[] = "a whole number such as 20, or off";

static const struct {
    const char *name;
    const struct unit *units;
    const char *expected;
    double preset; /* 0 for off */
} KINDS[RULE_KINDS] = {
    [RULE_MAX_AGE] = {"max-age", AGE_UNITS, "an age such as 30d, 12h or 2 weeks, or off", 30 * DAY},
    [RULE_MAX_LOG_SIZE] = {"max-log-size", SIZE_UNITS, A_SIZE, 0},
    [RULE_MAX_VERSIONS] = {"max-versions", COUNT_UNITS, A_COUNT, 0},
    [RULE_MIN_VERSIONS] = {"min-versions", COUNT_UNITS, A_COUNT, 0},
    [RULE_MAX_RATIO] = {"max-ratio", RATIO_UNITS, "a number such as 10 or 0.5, or off", 0},
    [RULE_MAX_TOTAL] = {"max-total", SIZE_UNITS, A_SIZE, 10 * GIBI},
    [RULE_MIN_FREE] = {"min-free", SIZE_UNITS, A_SIZE, GIBI},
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

size_t space_length(const char *text)
{
    static const char NO_BREAK_SPACE[] = "\xC2\xA0";
    if (name_has_prefix(text, NO_BREAK_SPACE))
        return strlen(NO_BREAK_SPACE);
    return isspace((unsigned char)*text) ? 1 : 0;
}

size_t leading_spaces(const char *text)
{
    size_t length = 0;
    for (size_t more; (more = space_length(text + length));)
        length += more;
    return length;
}

enum rule_kind rule_kind_named(const char *key)
{
    char *name = memory_string(key + strspn(key, "-"));
    for (char *underscore; (underscore = strchr(name, '_'));)
        *underscore = '-';
    enum rule_kind kind = 0;
    while (kind < RULE_KINDS && strcasecmp(name, KINDS[kind].name) != 0)
        kind++;
    free(name);
    return kind;
}

struct rule rule_preset(enum rule_kind kind)
{
    return (struct rule){.is_on = KINDS[kind].preset > 0, .value = KINDS[kind].preset};
}

/* As 1.000 does, which is a thousand in much of Europe. */
static bool may_be_thousands(const char *number, size_t length)
{
    size_t whole = strcspn(number, ".");
    return number[0] != '0' && whole > 0 && whole <= GROUP_DIGITS &&
           length == whole + 1 + GROUP_DIGITS;
}

const char *rule_parse(enum rule_kind kind, const char *text, struct rule *rule)
{
    *rule = (struct rule){0};
    if (is_among(text, " off none never no unlimited forever "))
        return NULL;
    size_t digits = strspn(text, "0123456789.");
    char *end;
    double number = strtod(text, &end);
    const struct unit *units = KINDS[kind].units;
    if (!digits || end != text + digits || (units == COUNT_UNITS && memchr(text, '.', digits)))
        return KINDS[kind].expected;
    const char *word = end + leading_spaces(end);
    /* "6M" might mean months, and reading it as minutes would delete nearly everything. */
    if (units == AGE_UNITS && strcmp(word, "M") == 0)
        return "min for minutes, or mo for months";
    for (const struct unit *unit = units; unit->spellings; unit++) {
        if (!is_among(word, unit->spellings) && (word[0] || number != 0))
            continue;
        bool is_in_seconds = unit == &AGE_UNITS[0]; /* which scripts give to the millisecond */
        if (!is_in_seconds && may_be_thousands(text, digits))
            return "no dot between thousands, and for a fraction more or fewer than three decimals";
        *rule = (struct rule){.is_on = true, .value = number * unit->factor};
        rule->value = rule->value < LARGEST_VALUE ? rule->value : LARGEST_VALUE;
        return NULL;
    }
    return KINDS[kind].expected;
}

const char *rule_show(enum rule_kind kind, const struct rule *rule)
{
    static char text[SHOWN_CAPACITY];
    static const struct unit AGES[] = {
        {"day", DAY}, {"hour", HOUR}, {"minute", MINUTE}, {"second", 1}};
    if (!rule->is_on)
        return "off";
    if (KINDS[kind].units == SIZE_UNITS)
        return show_size((uint64_t)rule->value);
    snprintf(text, sizeof text, "%.15g", rule->value);
    for (size_t i = 0; kind == RULE_MAX_AGE && i < sizeof AGES / sizeof *AGES; i++) {
        double count = rule->value / AGES[i].factor;
        if (AGES[i].factor == 1 || (count >= 1 && count == (double)(uint64_t)count)) {
            snprintf(text, sizeof text, "%.15g %s%s", count, AGES[i].spellings,
                     count == 1 ? "" : "s");
            break;
        }
    }
    return text;
}
