#include "shim/launch/settings.h"

#include <string.h>

#include "sys.h"

static const char OWN_VARIABLES[SETTINGS_COUNT - RUN_PLACES][20] = {
    "WAYBACK_SYNC", "WAYBACK_ON_ERROR", "XDG_CACHE_HOME", "TMPDIR"};

const char *variable_match(const char *entry, const char *name)
{
    for (; *name && *entry == *name; name++)
        entry++;
    return !*name && *entry == '=' ? entry + 1 : NULL;
}

void settings_load(struct settings *settings, const struct run *run, char *const environment[])
{
    size_t count = 0, used = 0;
    for (size_t i = 0; i < SETTINGS_COUNT && used < sizeof settings->bytes; i++) {
        const char *name = i < RUN_PLACES ? RUN_PLACE_VARIABLES[i] : OWN_VARIABLES[i - RUN_PLACES];
        const char *value = i < RUN_PLACES ? run->places[i] : environment_value(environment, name);
        if (!value || !value[0])
            continue;
        struct text entry = text_start(settings->bytes + used, sizeof settings->bytes - used);
        text_add(&entry, name);
        text_add(&entry, "=");
        text_add(&entry, value);
        if (entry.overflowed)
            continue;
        settings->entries[count++] = entry.bytes;
        used += entry.length + 1;
    }
    settings->entries[count] = NULL;
}

void settings_choose_places(struct run *run, char *const environment[])
{
    for (size_t i = 0; i < RUN_PLACES; i++) {
        const char *place = environment_value(environment, RUN_PLACE_VARIABLES[i]);
        bool fits = place && strlen(place) < RUN_PLACE_CAPACITY;
        text_copy(run->places[i], RUN_PLACE_CAPACITY, fits ? place : "");
    }
}
