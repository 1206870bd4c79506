/* A set of blob, tombstone, run or file numbers. Starts zeroed. */
#ifndef WAYBACK_NUMBERS_H
#define WAYBACK_NUMBERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct numbers {
    struct number_entry *table;
};

bool numbers_add(struct numbers *numbers, uint64_t number); /* true if it is new */
bool numbers_have(const struct numbers *numbers, uint64_t number);
size_t numbers_count(const struct numbers *numbers);
void numbers_each(const struct numbers *numbers, void (*visit)(void *context, uint64_t number),
                  void *context);
void numbers_release(struct numbers *numbers);

#endif
