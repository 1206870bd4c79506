/* Fills a subject's payload, or its blob, with what the call would destroy. */
#ifndef WAYBACK_SAVE_H
#define WAYBACK_SAVE_H

#include "shim/capture/change.h"

enum {
    DIFF_LIMIT = 128 * 1024 /* the longest write that is compared with what it overwrites */
};

/* These give -ENODATA if the file has been cut short meanwhile. */
int save_range(struct context *context, struct subject *subject, uint64_t start, uint64_t end);
/* Only the stretches that differ from `new_bytes`. The old ones stay in context->old_bytes. */
int save_difference(struct context *context, struct subject *subject, uint64_t start, uint64_t end,
                    const uint8_t *new_bytes);
/* Whether the bytes that save_difference left out are still those of `new_bytes`. */
bool save_difference_holds(const struct context *context, const struct subject *subject,
                           uint64_t start, uint64_t end, const uint8_t *new_bytes);
void save_from_memory(struct subject *subject, uint64_t start, const uint8_t *bytes, size_t length);

enum file_fate {
    FILE_STAYS,
    FILE_GOES, /* the call takes its name, so a large one may become its own blob */
    FILE_IS_MAPPED,
};

/* All that there is to know about an entry of any type, but for a directory's own entries. */
int save_whole(struct context *context, struct subject *subject, enum file_fate fate);
/* Does nothing unless the subject is a symbolic link. */
int save_link_target(struct subject *subject);
/* Saves all of them and sets FLAG_XATTRS, or else none. `fd` may be -1. */
void save_xattrs(struct context *context, struct subject *subject, int fd);
/* Saves that range of another file, `fd`, in the subject's stead. */
int save_through(struct context *context, struct subject *subject, int fd, uint64_t start,
                 uint64_t end);

#endif
