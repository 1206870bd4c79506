#include "launch/settings.h"

#include "sys.h"

static const char VARIABLES[SETTINGS_COUNT][sizeof "WAYBACK_ON_ERROR"] = {
    "WAYBACK_SYNC", "WAYBACK_ON_ERROR", "WAYBACK_TRACE", "TMPDIR"};

void settings_load(struct settings *settings, char *const environment[])
{
    size_t count = 0;
    size_t used = 0;
    for (size_t i = 0; i < SETTINGS_COUNT && used < sizeof settings->bytes; i++) {
        const char *given = environment_entry(environment, VARIABLES[i]);
        if (!given)
            continue;
        struct text copy = text_start(settings->bytes + used, sizeof settings->bytes - used);
        text_add(&copy, given);
        if (copy.overflowed)
            continue;
        settings->entries[count++] = copy.bytes;
        used += copy.length + 1;
    }
    settings->entries[count] = NULL;
}
