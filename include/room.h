/*
 * When a disk is so nearly full that a running program could fill it before a collection has made
 * room. The shim then waits for the collection, and that thins long runs ahead of min-free.
 */
#ifndef WAYBACK_ROOM_H
#define WAYBACK_ROOM_H

#include <stdint.h>

enum {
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
