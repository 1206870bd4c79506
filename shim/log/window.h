/*
 * Room at the end of a log that is mapped, so that frames which come in quick succession cost no
 * system call. A window starts zeroed, and can be closed twice.
 */
#ifndef WAYBACK_WINDOW_H
#define WAYBACK_WINDOW_H

#include <sys/uio.h>

#include "sys.h"

struct window {
    uint8_t *mapping;
    uint64_t start; /* these three are offsets in the log */
    uint64_t used;
    uint64_t end;
    size_t last_unit;     /* each claim of room is about twice the last */
    size_t largest_frame; /* that is worth mapping for; 0 until the file system has been asked */
    uint32_t frames;      /* in a row, with no pause and no other writer between */
    bool is_refused;      /* the file system is not fit for it, or a claim has failed */
};

enum {
    FRAME_HEAD,
    FRAME_PAYLOAD,
    FRAME_TRAILER,
    FRAME_PARTS,
};

/* False if the frame must be written the usual way. */
bool window_append(struct window *window, int fd, const struct iovec parts[FRAME_PARTS]);
void window_close(struct window *window);

static inline size_t frame_parts_size(const struct iovec parts[FRAME_PARTS])
{
    return parts[FRAME_HEAD].iov_len + parts[FRAME_PAYLOAD].iov_len + parts[FRAME_TRAILER].iov_len;
}

#endif
