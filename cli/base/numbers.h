/*
 * A set of numbers, such as those of blobs, runs or files, or addresses. Each may carry a pointer,
 * which the set does not own. Starts zeroed, and can be released twice.
 */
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
/* Adds the number with `value` if it is new. Returns the value that it has from then on. */
void *numbers_claim(struct numbers *numbers, uint64_t number, void *value);
void *numbers_find(const struct numbers *numbers, uint64_t number); /* its value, or NULL */

size_t numbers_count(const struct numbers *numbers);
void numbers_each(const struct numbers *numbers, void (*visit)(void *context, uint64_t number),
                  void *context);
void numbers_release(struct numbers *numbers);

#endif
