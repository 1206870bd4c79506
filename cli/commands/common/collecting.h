/* What gc, forget, vrm and status share: they print what cli/gc returns. */
#ifndef WAYBACK_COLLECTING_H
#define WAYBACK_COLLECTING_H

#include "cli/gc/retention_config.h"

/* Takes the collector's lock, and says so if that takes long. */
void collector_await(void);

/* Prints them and empties the list. Returns an exit status. */
int problems_print(struct problems *problems);
/* On a terminal, says what collections that nobody watched have left to be said. */
void notices_print(void);
/* If a config file has a fault, says what came of that and returns a failure; else `status`. */
int report_config_faults(const struct retention_config *config, int status);

struct forget_options {
    bool recursive;
    bool dry_run;
    bool widens; /* to the file that a link leads to, and to each file's by-products */
    bool quiet;  /* says nothing but errors, and a path without history is none */
};

/* Paths are as path_resolve gives them. Asks nothing, and returns an exit status. */
int forget_paths(char *const *paths, size_t count, const struct forget_options *options);

#endif
