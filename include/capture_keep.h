/*
 * The capture layer's part in `wayback keep`: seals that hold all of an entry, though no call is
 * about to change it. docs/format.md gives their fields. Failure is a negative errno.
 *
 * They go to a store outside the tree, if there is one on the same disk, so that they outlast the
 * tree. Call capture_reset before and after these, or other changes would be saved there too.
 */
#ifndef WAYBACK_CAPTURE_KEEP_H
#define WAYBACK_CAPTURE_KEEP_H

#include "layout.h"

/* The file was written while it was read, or can be at any time through a mapping. */
#define ERROR_BEING_WRITTEN (-ETXTBSY)

/* A directory, as it was found. */
struct kept_directory {
    struct file_state state;
    int64_t changed; /* its ctime, taken after it was listed */
    int listing_fd;  /* a file that holds its listing */
    uint64_t listing_size;
    uint64_t listing_hash;
    bool is_top;
};

/* Makes the home that takes the images of what is in `directory`, and gives its path. */
int capture_keep_home(const char *directory, char home[PATH_CAPACITY], enum placement *placement);

/* These two give the time of the record. */
int capture_keep_file(int dirfd, const char *name, int64_t *time);
int capture_keep_directory(int dirfd, const char *name, const struct kept_directory *directory,
                           int64_t *time);

/* Ends a keep that began at `moment`. `image` is the time of the top directory's. */
int capture_keep_mark(int dirfd, const char *name, int64_t image, int64_t moment);

#endif
