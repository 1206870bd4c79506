/*
 * The library and the CLI find each other, and the CLI is started so that the host sees no child,
 * no SIGCHLD and no new descriptor. All async-signal-safe; failure is a negative errno.
 */
#ifndef WAYBACK_COMPANION_H
#define WAYBACK_COMPANION_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

#define LIBRARY_NAME "libwayback.so"
#define CLI_NAME "wayback"
#define CHECKSUM_COMMAND "checksum"

enum {
    RESCUED_PATH_CAPACITY = 128
};

/* Both look beside the given file, then where `make install` puts the other. */
bool companion_find_cli(const char *library, char out[PATH_MAX]); /* or else its rescued copy */
bool companion_find_library(const char *cli, char out[PATH_MAX]);
/* Whether the way from a library to its CLI can go through an entry of this name. */
bool companion_may_lead_to_cli(const char *name);

/* Copies both into the open spare state directory, as they are about to be removed. */
int companion_rescue(const char *library, int spare);
/* These find those copies, if they are this user's and can be run where they lie. */
bool companion_find_rescued_library(const char *library, char out[RESCUED_PATH_CAPACITY]);
bool companion_find_rescued_cli(const char *library, char out[RESCUED_PATH_CAPACITY]);

/*
 * Waits for the program argv[0], and returns its exit status, or 128 plus its signal. Its stdout
 * goes to `output`, cut to fit and terminated. Its other streams are /dev/null.
 */
int companion_call(char *const argv[], char *const environment[], char *output, size_t capacity);

/* Leaves it running in a session of its own. */
int companion_detach(char *const argv[], char *const environment[]);
/* The same, and it gets a copy of `channel` as its descriptor HANDOVER_CHANNEL. */
int companion_detach_with(int channel, char *const argv[], char *const environment[]);

/* Closes every descriptor from `first` on. */
void descriptors_close_from(unsigned first);

#endif
