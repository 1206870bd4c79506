/*
 * A copy of the variables that say where history goes and how it is saved. Programs overwrite their
 * first environment to set their title, and clear it for their children.
 */
#ifndef WAYBACK_SETTINGS_H
#define WAYBACK_SETTINGS_H

#include "run.h"

enum {
    SETTINGS_COUNT = RUN_PLACES + 4,
    SETTINGS_CAPACITY = 2560,
};

struct settings {
    char *entries[SETTINGS_COUNT + 1]; /* an environment, which points into `bytes` */
    char bytes[SETTINGS_CAPACITY];
};

/* The value of `name` if `entry` is NAME=VALUE, or NULL. */
const char *variable_match(const char *entry, const char *name);

/* HOME and its kin come from the run, and the rest from `environment`. */
void settings_load(struct settings *settings, const struct run *run, char *const environment[]);

void settings_choose_places(struct run *run, char *const environment[]);

#endif
