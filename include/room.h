/*
 * A running program can save faster than a collection in the background makes room. So the shim
 * waits for one when the disk is tight, and each time that it has saved a part of a budget.
 */
#ifndef WAYBACK_ROOM_H
#define WAYBACK_ROOM_H

#include <stdint.h>

#define DEFAULT_MAX_TOTAL (UINT64_C(10) << 30)
#define DEFAULT_MIN_FREE (UINT64_C(1) << 30)

enum {
    ROOM_CHECK_SPACING = 1 << 20, /* of saved bytes; no less is worth a wait */
    ROOM_MOST_RESERVE = 256 << 20,
    ROOM_RESERVE_FRACTION = 3, /* of a smaller disk */
};

/* A disk of this size is *tight* if less than so many bytes are free. */
static inline uint64_t room_reserve(uint64_t disk_size)
{
    uint64_t part = disk_size / ROOM_RESERVE_FRACTION;
    return part < ROOM_MOST_RESERVE ? part : ROOM_MOST_RESERVE;
}

#endif
