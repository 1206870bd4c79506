/* Fills a subject's payload, or its blob, with what the call would destroy. */
#ifndef WAYBACK_SAVE_H
#define WAYBACK_SAVE_H

#include "shim/capture/subject.h"

enum {
    DIFF_LIMIT = 128 * 1024
};

/* save.c */
int save_range(struct context *context, struct subject *subject, uint64_t start, uint64_t end);
/* Only the runs that differ from `new_bytes`. The old ones stay in context->old_bytes. */
int save_difference(struct context *context, struct subject *subject, uint64_t start, uint64_t end,
                    const uint8_t *new_bytes);
/* Whether the bytes that save_difference left out are still those of `new_bytes`. */
bool difference_still_holds(const struct context *context, const struct subject *subject,
                            uint64_t start, uint64_t end, const uint8_t *new_bytes);
void save_from_memory(struct subject *subject, uint64_t start, const uint8_t *bytes, size_t length);

enum fate {
    FILE_STAYS,
    FILE_GOES, /* the call takes its name, so a large one may be parked */
    FILE_IS_MAPPED,
};

/* All that there is to know about an entry of any type, but for a directory's own entries. */
int save_whole(struct context *context, struct subject *subject, enum fate fate);
int save_link_target(struct subject *subject);
void save_xattrs(struct context *context, struct subject *subject, int fd);

/* reader.c: gives a descriptor to read the file by. Only `is_own` ones may be seeked. */
int preimage_open(struct context *context, struct subject *subject, bool is_own);
void preimage_close(struct subject *subject, int fd);

/* blob.c */
int blob_copy(struct context *context, struct subject *subject, int fd, uint64_t start,
              uint64_t end);
/* One blob serves all mappings of the same content. */
int blob_share(struct context *context, struct subject *subject, int fd);
/* Decides to keep the file itself. False, with no error, if it has to be copied instead. */
bool blob_plan_link(struct context *context, struct subject *subject, int fd, int *error);
/* Gives it its second name. That moves its ctime, so the record must have been written. */
int blob_link(struct context *context, struct subject *subject);
/* After the call has taken the file's own name. */
void blob_take_over(struct context *context, struct subject *subject);

#endif
