#include "config.h"

#include <string.h>

enum {
    CASE_BIT = 'a' - 'A',
    BITS_PER_UNIT = 10,
};

/* Not isspace or strcasecmp, which follow the host's locale. */
static size_t space_length(const char *text)
{
    if (strncmp(text, "\xC2\xA0", 2) == 0)
        return 2;
    return *text && strchr(" \t\n\v\f\r", *text);
}

static bool is_word(const char *text, const char *lower_case)
{
    for (; *lower_case; text++, lower_case++)
        if (*text != *lower_case && *text != *lower_case - 'a' + 'A')
            return false;
    return !*text;
}

bool config_key_is(const char *key, const char *name)
{
    for (key += strspn(key, "-"); *name; key++, name++) {
        bool is_same = *name == '-' ? *key == '-' || *key == '_' : (*key | CASE_BIT) == *name;
        if (!is_same)
            return false;
    }
    return !*key;
}

size_t leading_spaces(const char *text)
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

static char *unquote(char *value)
{
    size_t length = strlen(value);
    if (length < 2 || !strchr("\"'", value[0]) || value[length - 1] != value[0])
        return value;
    value[length - 1] = '\0';
    return trim(value + 1);
}

static char *split_off_value(char *key)
{
    char *key_end = key;
    while (*key_end && !strchr("=:", *key_end) && !space_length(key_end))
        key_end++;
    char *value = key_end + leading_spaces(key_end);
    if (*value == '=' || *value == ':')
        value++;
    value = unquote(trim(value));
    *key_end = '\0';
    return value;
}

char *text_split_off_line(char *text)
{
    char *end = text + strcspn(text, "\r\n");
    if (!*end)
        return end;
    size_t ending = strncmp(end, "\r\n", 2) == 0 ? 2 : 1;
    *end = '\0';
    return end + ending;
}

char *config_take_line(char *text, struct config_line *line)
{
    char *next = text_split_off_line(text);
    text[strcspn(text, "#")] = '\0';
    char *key = trim(text);
    if (key[0] == ';')
        key[0] = '\0';
    bool lacks_key = key[0] == '=' || key[0] == ':';
    /* Without a key, the whole line stands for one, so that it is refused and not passed over. */
    *line = (struct config_line){key, lacks_key ? strchr(key, '\0') : split_off_value(key)};
    return next;
}

enum config_placement config_placement_of(const struct config_line *line)
{
    if (!is_word(line->key, "placement"))
        return CONFIG_PLACEMENT_ABSENT;
    if (is_word(line->value, "home"))
        return CONFIG_PLACEMENT_HOME;
    return is_word(line->value, "tree") ? CONFIG_PLACEMENT_TREE : CONFIG_PLACEMENT_INVALID;
}

uint64_t config_rough_size(const char *value)
{
    static const char UNITS[] = "kmgt";
    double size = 0;
    for (; *value >= '0' && *value <= '9'; value++)
        size = 10 * size + (*value - '0');
    if (*value == '.')
        for (double place = 0.1; *++value >= '0' && *value <= '9'; place /= 10)
            size += place * (*value - '0');
    const char *unit = strchr(UNITS, value[leading_spaces(value)] | CASE_BIT);
    if (unit)
        size *= (double)(UINT64_C(1) << BITS_PER_UNIT * (unit - UNITS + 1));
    return size < (double)INT64_MAX ? (uint64_t)size : INT64_MAX;
}
