/*
 * The variables that say where history goes and how it is saved. A run keeps one journal, so its
 * processes all use the values that it began with, also after `env -i` or a change of HOME.
 */
#ifndef WAYBACK_SETTINGS_H
#define WAYBACK_SETTINGS_H

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

/* Hands the settings to a child whose own variables would give other ones. */
#define SETTINGS_VARIABLE "WAYBACK_SETTINGS"

enum {
    SETTINGS_COUNT = 7,
    SETTINGS_CAPACITY = 2 * PATH_MAX,
};

struct settings {
    char *entries[SETTINGS_COUNT + 1]; /* an environment, which points into `bytes` */
    char bytes[SETTINGS_CAPACITY];
};

/* The value of `name` if `entry` is NAME=VALUE, or NULL. */
const char *variable_match(const char *entry, const char *name);
const char *variable_find(char *const environment[], const char *name);

/* `carried` is the value of SETTINGS_VARIABLE, or NULL. It binds only the user who wrote it. */
void settings_load(struct settings *settings, char *const environment[], const char *carried);

/* The size that settings_format needs, or 0 if a child with `environment` needs no telling. */
size_t settings_size_for(const struct settings *settings, char *const environment[]);
void settings_format(const struct settings *settings, char *out, size_t size);

#endif
