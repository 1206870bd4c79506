#include "environment.h"

#include <string.h>

bool variable_is_named(const char *entry, const char *name)
{
    for (; *name && *entry == *name; name++)
        entry++;
    return !*name && *entry == '=';
}

char *environment_entry(char *const *environment, const char *name)
{
    while (environment && *environment && !variable_is_named(*environment, name))
        environment++;
    return environment ? *environment : NULL;
}

const char *environment_value(char *const *environment, const char *name)
{
    const char *entry = environment_entry(environment, name);
    return entry ? entry + strlen(name) + 1 : NULL;
}

bool environment_enables(char *const *environment, const char *name)
{
    const char *value = environment_value(environment, name);
    return value && value[0] && strcmp(value, "0") != 0;
}
