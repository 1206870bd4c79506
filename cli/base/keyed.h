/* A table from numbers, or addresses, to pointers. It starts as NULL, and lives in an arena. */
#ifndef WAYBACK_KEYED_H
#define WAYBACK_KEYED_H

#include <stdint.h>

#include "cli/base/memory.h"

struct keyed;

void *keyed_find(struct keyed *table, uint64_t key); /* or NULL */
/* Returns what has the key, which is `value` if the key was free. */
void *keyed_claim(struct keyed **table, struct arena *arena, uint64_t key, void *value);
void keyed_release(struct keyed **table); /* before its arena */

#endif
