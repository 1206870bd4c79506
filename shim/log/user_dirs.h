/* The user's own directories: $HOME, and Wayback's for config and state. */
#ifndef WAYBACK_USER_DIRS_H
#define WAYBACK_USER_DIRS_H

struct writer;

/* Absolute paths. Each is "" if there is none. */
struct user_dirs {
    const char *user_home;
    const char *temporary; /* $TMPDIR */
    const char *config;
    const char *state;
    const char *spare_state; /* serves where `state` is not this user's to write */
};

/* Fills in writer->user_dirs. */
int user_dirs_load(struct writer *writer);
/* The state directory that serves now: the usual or the spare one. */
const char *user_dirs_state(struct writer *writer);
/* Opens a directory in that, and makes both if need be. */
int user_dirs_open(struct writer *writer, const char *name);
/* The same in the given one, which is `state` or `spare_state`. */
int user_dirs_open_in(struct writer *writer, const char *state, const char *name);

#endif
