/* The ioctls that change files, for the hooks and the supervisor alike. */
#ifndef WAYBACK_IOCTLS_H
#define WAYBACK_IOCTLS_H

#include <linux/fs.h>

#include "capture.h"

enum ioctl_effect {
    IOCTL_CLONES_FILE, /* its argument is a descriptor, and no pointer */
    IOCTL_CLONES_RANGE,
    IOCTL_ALLOCATES,
    IOCTL_RESIZES,
    IOCTL_SETS_FLAGS,
    /* These can't be saved. */
    IOCTL_DELETES_SUBVOLUME,
    IOCTL_MAKES_SUBVOLUME,
    IOCTL_MOVES_BYTES,
};

struct ioctl_kind {
    uint32_t request;
    enum ioctl_effect effect;
    uint32_t size; /* of what its argument points to, as far as the kernel reads */
    int mode;      /* as for fallocate */
};

extern const struct ioctl_kind IOCTL_KINDS[];
extern const size_t IOCTL_KIND_COUNT;

const struct ioctl_kind *ioctl_kind_of(uint32_t request); /* NULL if it changes no file */

/* For the journal. NULL if it can be saved. */
const char *ioctl_why_unsaved(const struct ioctl_kind *kind);

/* The kernel's struct space_resv, which its public headers lack. */
struct space_request {
    int16_t type;
    int16_t whence;
    int64_t start;
    int64_t length;
    int32_t unused[6];
};

/* A copy of the argument. For IOCTL_CLONES_FILE, `range` holds just the source. */
union ioctl_argument {
    struct file_clone_range range;
    struct space_request space;
    struct fsxattr attributes;
};

/* Only for one that can be saved. `cursor` is the descriptor's, or WRITE_AT_CURSOR to ask it. */
int capture_ioctl(struct change *change, int fd, const struct ioctl_kind *kind,
                  const union ioctl_argument *argument, int64_t cursor);

#endif
