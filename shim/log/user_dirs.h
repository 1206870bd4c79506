/* The user's own directories: $HOME, and Wayback's for config and state. */
#ifndef WAYBACK_USER_DIRS_H
#define WAYBACK_USER_DIRS_H

#include <stdbool.h>
#include <stdint.h>

struct writer;

/* Absolute paths. Each is "" if there is none. */
struct user_dirs {
    const char *user_home;
    const char *temporary; /* $TMPDIR */
    const char *config;
    const char *mount_store; /* no path, but the name of this user's store on any mount */
    const char *state;
    const char *spare_state; /* serves where `state` is not this user's to write */
    const char *refuge;      /* in that; serves while it exists: see state_rescue.h */
    bool is_rescued;
    int64_t is_rescued_as_of; /* the writer's cache_time */
};

/* Fills in writer->user_dirs. */
int user_dirs_load(struct writer *writer);
bool user_dirs_is_rescued(struct writer *writer);
/* The state directory that serves now: the usual one, the spare one or the refuge. */
const char *user_dirs_state(struct writer *writer);
uint64_t user_dirs_state_device(struct writer *writer); /* of that one, whether or not it exists */
/* Opens a directory in that, and makes both if need be. */
int user_dirs_open(struct writer *writer, const char *name);
/* The same in the given one, which is one of those three. */
int user_dirs_open_in(struct writer *writer, const char *state, const char *name);

#endif
