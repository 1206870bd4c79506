#include "cli/storage/rules.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>
#include <uthash.h>

#include "cli/history/path.h"
#include "cli/storage/files.h"
#include "cli/support/memory.h"
#include "cli/support/message.h"
#include "cli/support/show.h"
#include "layout.h"

#define MINUTE 60.0
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define KIBI 1024.0
#define MEBI (1024 * KIBI)
#define GIBI (1024 * MEBI)
#define LARGEST_VALUE 4e18

const char RULE_FROM_FLAG[] = "flag";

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
    {" t ti tib ", 1024 * GIBI},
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

struct config {
    char *path;
    struct rules rules;
    UT_hash_handle hh;
};

static struct rule flags[RULE_KINDS];
static struct config *configs;
static bool has_faults;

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

/* Spaces include the no-break one, which comes with text pasted from a web page. */
static size_t space_length(const char *text)
{
    static const char NO_BREAK_SPACE[] = "\xC2\xA0";
    if (name_has_prefix(text, NO_BREAK_SPACE))
        return strlen(NO_BREAK_SPACE);
    return isspace((unsigned char)*text) ? 1 : 0;
}

static size_t leading_spaces(const char *text)
{
    size_t length = 0;
    for (size_t more; (more = space_length(text + length));)
        length += more;
    return length;
}

static char *trim(char *text)
{
    text += leading_spaces(text);
    char *end = text;
    for (char *at = text; *at; at += leading_spaces(at))
        end = ++at;
    *end = '\0';
    return text;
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
        *rule = (struct rule){.is_on = true, .value = number * unit->factor};
        rule->value = rule->value < LARGEST_VALUE ? rule->value : LARGEST_VALUE;
        return NULL;
    }
    return KINDS[kind].expected;
}

const char *rule_show(enum rule_kind kind, const struct rule *rule)
{
    static char text[64];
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

void rules_set_flag(enum rule_kind kind, struct rule rule)
{
    flags[kind] = rule;
    flags[kind].origin = RULE_FROM_FLAG;
}

static char *unquote(char *value)
{
    size_t length = strlen(value);
    if (length < 2 || !strchr("\"'", value[0]) || value[length - 1] != value[0])
        return value;
    value[length - 1] = '\0';
    return trim(value + 1);
}

static enum rule_kind kind_named(const char *key)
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

/* KEY = VALUE, KEY: VALUE or KEY VALUE. Returns false after naming a fault. */
static bool read_line(struct config *config, char *line, unsigned number)
{
    line[strcspn(line, "#")] = '\0';
    char *key = trim(line);
    if (!key[0] || key[0] == ';')
        return true;
    char *key_end = key;
    while (*key_end && !strchr("=:", *key_end) && !space_length(key_end))
        key_end++;
    char *value = key_end + leading_spaces(key_end);
    value = unquote(trim(value + (*value == '=' || *value == ':')));
    *key_end = '\0';

    enum rule_kind kind = kind_named(key);
    if (kind == RULE_KINDS) {
        message("%s:%u: unknown key '%s'", config->path, number, key);
        hint("the keys are max-age, max-log-size, max-versions, min-versions, max-ratio, "
             "max-total and min-free");
        return false;
    }
    struct rule rule;
    const char *expected = rule_parse(kind, value, &rule);
    /* In many config files 0 means no limit; here it would mean no history. */
    bool is_maximum = kind != RULE_MIN_VERSIONS && kind != RULE_MIN_FREE;
    if (!expected && is_maximum && rule.is_on && rule.value == 0)
        expected = "more than 0, or off for no limit";
    if (expected) {
        message("%s:%u: bad value '%s' for %s: use %s", config->path, number, value,
                KINDS[kind].name, expected);
        return false;
    }
    rule.origin = config->path;
    rule.line = number;
    config->rules.of[kind] = rule;
    return true;
}

static bool read_config(struct config *config)
{
    struct buffer text = {0};
    int error = text_file_read(config->path, &text);
    bool is_sound = !error || error == -ENOENT || error == -ENOTDIR;
    char *line = (char *)text.bytes;
    if (!is_sound)
        message("can't read %s: %s", config->path, strerror(-error));
    if (strlen(line) != text.length) {
        message("%s is not a text file", config->path);
        is_sound = false;
    }
    for (unsigned number = 1; *line; number++) {
        char *end = line + strcspn(line, "\r\n");
        char *next = end + (end[0] != '\0') + (end[0] == '\r' && end[1] == '\n');
        *end = '\0';
        is_sound &= read_line(config, line, number);
        line = next;
    }
    buffer_release(&text);
    return is_sound;
}

/* Takes over `path`. A file that lies in a tree counts only if it is this user's. */
static const struct rules *load(char *path, const struct rules *inherited, bool is_in_tree)
{
    struct config *config;
    HASH_FIND_STR(configs, path, config);
    if (config) {
        free(path);
        return &config->rules;
    }
    config = memory_zeroed(sizeof *config);
    config->path = path;
    config->rules = *inherited;
    HASH_ADD_KEYPTR(hh, configs, path, strlen(path), config);
    struct file_info info;
    bool counts = !is_in_tree || (path_stat(path, &info) == 0 && info.state.uid == geteuid());
    if (path[0] && counts && !read_config(config))
        config->rules.is_broken = has_faults = true;
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        if (flags[kind].origin)
            config->rules.of[kind] = flags[kind];
    return &config->rules;
}

static const struct rules *user_rules(void)
{
    struct rules presets = {0};
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        presets.of[kind] =
            (struct rule){.is_on = KINDS[kind].preset > 0, .value = KINDS[kind].preset};
    const char *directory = layout_config_directory();
    return load(directory[0] ? path_join(directory, USER_CONFIG_NAME) : memory_string(""), &presets,
                false);
}

const struct rules *rules_for(const char *home)
{
    static const char MARK[] = "/" STORE_NAME;
    const struct rules *rules = user_rules();
    for (const char *at = home; at && (at = strstr(at, MARK));) {
        at += strlen(MARK);
        if (!*at || *at == '/')
            rules =
                load(memory_format("%.*s/" STORE_CONFIG_NAME, (int)(at - home), home), rules, true);
    }
    return rules;
}

bool rules_have_faults(void)
{
    return has_faults;
}
