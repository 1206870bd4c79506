#include "cli/gc/timeline.h"

#include <stdbool.h>
#include <stdlib.h>

#include "cli/base/memory.h"

enum {
    SAMPLE_LIMIT = 256 * 1024,
    GRAINS = SAMPLE_LIMIT / 8, /* any two neighbours that stay apart weigh more than one of these */
};

struct timeline_sample {
    int64_t time;
    uint64_t space;
};

static int compare_samples(const void *left_pointer, const void *right_pointer)
{
    const struct timeline_sample *left = left_pointer;
    const struct timeline_sample *right = right_pointer;
    return (left->time > right->time) - (left->time < right->time);
}

static void sort(struct timeline *timeline)
{
    if (timeline->count)
        qsort(timeline->samples, timeline->count, sizeof *timeline->samples, compare_samples);
}

/* Merges light neighbours, which leaves at most half of the samples. */
static void thin_out(struct timeline *timeline)
{
    sort(timeline);
    uint64_t total = 0;
    for (size_t i = 0; i < timeline->count; i++)
        total += timeline->samples[i].space;
    uint64_t grain = total / GRAINS + 1;
    struct timeline_sample *last = timeline->samples;
    for (size_t i = 1; i < timeline->count; i++) {
        struct timeline_sample next = timeline->samples[i];
        if (last->space + next.space <= grain)
            next.space += last->space;
        else
            last++;
        *last = next;
    }
    timeline->count = (size_t)(last - timeline->samples) + 1;
}

void timeline_add(struct timeline *timeline, int64_t time, uint64_t space)
{
    if (timeline->count == SAMPLE_LIMIT)
        thin_out(timeline);
    ARRAY_PUSH(timeline->samples, timeline->count, ((struct timeline_sample){time, space}));
}

static bool is_within(const struct timeline_sample *sample, struct time_span span)
{
    return sample->time > span.after && sample->time <= span.until;
}

void timeline_merge(struct timeline *timeline, const struct timeline *more, struct time_span span)
{
    for (size_t i = 0; i < more->count; i++)
        if (is_within(&more->samples[i], span))
            timeline_add(timeline, more->samples[i].time, more->samples[i].space);
}

uint64_t timeline_space(const struct timeline *timeline, struct time_span span)
{
    uint64_t space = 0;
    for (size_t i = 0; i < timeline->count; i++)
        if (is_within(&timeline->samples[i], span))
            space += timeline->samples[i].space;
    return space;
}

int64_t timeline_cut(struct timeline *timeline, uint64_t space)
{
    sort(timeline);
    int64_t time = 0;
    uint64_t sum = 0;
    for (size_t i = 0; i < timeline->count && sum < space; i++) {
        time = timeline->samples[i].time;
        sum += timeline->samples[i].space;
    }
    return time;
}

void timeline_release(struct timeline *timeline)
{
    free(timeline->samples);
    *timeline = (struct timeline){0};
}
