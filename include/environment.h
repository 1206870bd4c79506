/* Reads an array of NAME=VALUE entries, which may be NULL. Safe in a signal handler. */
#ifndef WAYBACK_ENVIRONMENT_H
#define WAYBACK_ENVIRONMENT_H

#include <stdbool.h>

bool variable_is_named(const char *entry, const char *name);
char *environment_entry(char *const *environment, const char *name);       /* or NULL */
const char *environment_value(char *const *environment, const char *name); /* as getenv */
bool environment_enables(char *const *environment, const char *name);      /* set, but not to 0 */

#endif
