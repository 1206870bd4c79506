/*
 * A copy of the variables that say how history is saved; the run holds those that say where.
 * Programs overwrite their first environment to set their title, and clear it for their children.
 */
#ifndef WAYBACK_SETTINGS_H
#define WAYBACK_SETTINGS_H

enum {
    SETTINGS_COUNT = 4,
    SETTINGS_CAPACITY = 1024,
};

struct settings {
    char *entries[SETTINGS_COUNT + 1]; /* an environment, which points into `bytes` */
    char bytes[SETTINGS_CAPACITY];
};

/* A variable that is too long to fit counts as unset. */
void settings_load(struct settings *settings, char *const environment[]);

#endif
