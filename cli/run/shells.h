/* The shells whose command lines can be told apart, and how each is made to say where they are. */
#ifndef WAYBACK_SHELLS_H
#define WAYBACK_SHELLS_H

#include <stdbool.h>

/* Holds the shell's pid, so that the Wayback line in its rc file does nothing. */
#define SHELL_VARIABLE "WAYBACK_SHELL"

struct shell {
    const char *name;
    /* For an rc file to evaluate: replaces an interactive shell by `command`, which is quoted. */
    void (*print_init)(const char *command);
    /* Sets variables, and adds up to two words to `argv`. False after saying what went wrong. */
    bool (*prepare)(char **argv);
};

/* By its path or name. NULL for any other shell. */
const struct shell *shell_find(const char *path);

#endif
