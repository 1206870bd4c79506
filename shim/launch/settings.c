#include "shim/launch/settings.h"

#include <string.h>
#include <sys/auxv.h>

#include "sys.h"

enum reach {
    REACH_RUN,         /* fixed for the whole run */
    REACH_DESCENDANTS, /* inherited, unless a process sets it anew */
    REACH_PROCESS,
};

static const struct {
    char name[20];
    enum reach reach;
} SETTINGS[SETTINGS_COUNT] = {
    {"HOME", REACH_RUN},
    {"XDG_STATE_HOME", REACH_RUN},
    {"XDG_CONFIG_HOME", REACH_RUN},
    {"XDG_CACHE_HOME", REACH_RUN},
    {"WAYBACK_SYNC", REACH_DESCENDANTS},
    {"WAYBACK_ON_ERROR", REACH_DESCENDANTS},
    {"TMPDIR", REACH_PROCESS},
};

enum {
    SEPARATOR = '\037', /* the carried form is the user's id, then this before each entry */
    USER_ID_DIGITS = 10,
};

const char *variable_match(const char *entry, const char *name)
{
    for (; *name && *entry == *name; name++)
        entry++;
    return !*name && *entry == '=' ? entry + 1 : NULL;
}

const char *variable_find(char *const environment[], const char *name)
{
    const char *value = NULL;
    for (; environment && *environment && !value; environment++)
        value = variable_match(*environment, name);
    return value;
}

static bool is_from_this_user(const char *carried)
{
    uint64_t user = 0;
    const char *digit = carried;
    for (; *digit >= '0' && *digit <= '9'; digit++)
        user = user * 10 + (uint64_t)(*digit - '0');
    return digit != carried && user == getauxval(AT_EUID);
}

static const char *carried_find(const char *carried, const char *name)
{
    const char *value = NULL;
    while (!value && (carried = strchr(carried, SEPARATOR)))
        value = variable_match(++carried, name);
    return value;
}

void settings_load(struct settings *settings, char *const environment[], const char *carried)
{
    if (carried && !is_from_this_user(carried))
        carried = NULL;
    size_t count = 0, used = 0;
    for (size_t i = 0; i < SETTINGS_COUNT; i++) {
        const char *value = variable_find(environment, SETTINGS[i].name);
        bool inherits = carried && (SETTINGS[i].reach == REACH_RUN || !value);
        if (inherits)
            value = carried_find(carried, SETTINGS[i].name);
        if (!value || used == sizeof settings->bytes)
            continue;
        struct text entry = text_start(settings->bytes + used, sizeof settings->bytes - used);
        text_add(&entry, SETTINGS[i].name);
        text_add(&entry, "=");
        text_add_bytes(&entry, value, (size_t)(strchrnul(value, inherits ? SEPARATOR : 0) - value));
        if (entry.overflowed)
            continue;
        settings->entries[count++] = entry.bytes;
        used += entry.length + 1;
    }
    settings->entries[count] = NULL;
}

static bool is_implied(const struct settings *settings, char *const environment[], size_t index)
{
    const char *ours = variable_find(settings->entries, SETTINGS[index].name);
    const char *theirs = variable_find(environment, SETTINGS[index].name);
    if (SETTINGS[index].reach == REACH_RUN)
        return ours && theirs ? strcmp(ours, theirs) == 0 : ours == theirs;
    return SETTINGS[index].reach == REACH_PROCESS || theirs || !ours;
}

size_t settings_size_for(const struct settings *settings, char *const environment[])
{
    bool all_implied = true;
    for (size_t i = 0; i < SETTINGS_COUNT; i++)
        all_implied = all_implied && is_implied(settings, environment, i);
    size_t size = sizeof SETTINGS_VARIABLE "=" + USER_ID_DIGITS;
    for (char *const *entry = settings->entries; *entry; entry++)
        size += 1 + strlen(*entry);
    return all_implied ? 0 : size;
}

void settings_format(const struct settings *settings, char *out, size_t size)
{
    struct text text = text_start(out, size);
    text_add(&text, SETTINGS_VARIABLE "=");
    text_add_decimal(&text, getauxval(AT_EUID));
    for (char *const *entry = settings->entries; *entry; entry++) {
        if (variable_match(*entry, "TMPDIR"))
            continue;
        text_add_bytes(&text, &(char){SEPARATOR}, 1);
        text_add(&text, *entry);
    }
}
