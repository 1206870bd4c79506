/*
 * Whether a path is versioned and where its history goes, as the capture layer decides it, for the
 * CLI's use after capture_start. Paths are absolute and free of symbolic links. Failure is a
 * negative errno.
 */
#ifndef WAYBACK_LAYOUT_H
#define WAYBACK_LAYOUT_H

#include <stdbool.h>

#include "format.h"

#define IGNORE_FILE_NAME ".waybackignore"
/* In the config directory: rules for the whole file system, which outrank all others. */
#define USER_RULES_NAME "ignore"
#define SPARE_STATE_PREFIX "/var/tmp/wayback-" /* and the user's number */
/* In the state directory. */
#define USER_STORE_NAME "store"
#define SNAPSHOTS_DIRECTORY "snapshots"
#define PLACES_NAME "places"

enum coverage {
    COVERAGE_VERSIONED,
    COVERAGE_SYSTEM,    /* a system tree */
    COVERAGE_CACHE,     /* ~/.cache */
    COVERAGE_TEMPORARY, /* a file directly in a temporary directory */
    COVERAGE_HISTORY,   /* Wayback's own files */
    COVERAGE_EXCLUDED,  /* by one of the user's rules */
};

enum placement {
    PLACEMENT_SIDECAR,
    PLACEMENT_STORE,
    PLACEMENT_MOUNT_STORE, /* the user's own, at the top of the mount */
    PLACEMENT_USER_STORE,  /* in the state directory */
};

struct layout_answer {
    enum coverage coverage;
    enum placement placement;
    char store[PATH_CAPACITY]; /* the store's own path; it may not exist yet */
    bool is_off_disk; /* it is the last resort, and lies on another file system than the path */
    char rule_file[PATH_CAPACITY]; /* of the user's rule that decided, either way, or "" */
    unsigned rule_line;
    char rule[NAME_CAPACITY];
};

/* The path need not exist. Creates nothing. */
int layout_explain(const char *path, bool is_directory, struct layout_answer *answer);
bool layout_is_excluded(const char *path, bool is_directory); /* or a cache, or Wayback's own */
bool layout_may_skip_names(const char *directory); /* not all changes in it need be recorded */

/* Makes a store in `directory` unless it has one, and gathers the sidecars beneath it. */
int layout_make_store(const char *directory);

/* Moves a home in a store to where the history of `directory`, which is not the root, belongs. */
int layout_move_home(const char *home, const char *directory);

/* Tells every running shim that rules or stores have changed. */
void layout_announce_change(void);

/* Holds store/ (the user's own), runs/, cache/ and snapshots. NULL if there can be none. */
const char *layout_state_directory(bool create);
/* That one, then the user's others, which may hold parts of a store or a journal; then NULL. */
const char *const *layout_state_directories(void);
void layout_look_again(void); /* for the state directory, which a run may have moved */

/* Whether the state is in its refuge, and the directory that it came out of is there again. */
bool layout_state_may_return(void);
int layout_return_state(void);

const char *layout_config_directory(void); /* "" without a $HOME */

#endif
