/* Space by time, in bounded memory: neighbours are merged when there are very many. */
#ifndef WAYBACK_TIMELINE_H
#define WAYBACK_TIMELINE_H

#include <stddef.h>
#include <stdint.h>

/* Starts zeroed. */
struct timeline {
    struct timeline_sample *samples;
    size_t count;
};

/* The times after `after`, up to and with `until`. */
struct time_span {
    int64_t after;
    int64_t until;
};

void timeline_add(struct timeline *timeline, int64_t time, uint64_t space);
void timeline_merge(struct timeline *timeline, const struct timeline *more, struct time_span span);
uint64_t timeline_space(const struct timeline *timeline, struct time_span span);
/* The earliest time by which `space` has built up, or else the last time; 0 if it is empty. */
int64_t timeline_cut(struct timeline *timeline, uint64_t space);
void timeline_release(struct timeline *timeline);

#endif
