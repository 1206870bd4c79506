/*
 * Remembers which objects make raw calls, since a large one takes many milliseconds to search.
 *
 * It is a small file in shared memory, one for each user. Any of it may be lost at any time.
 */
#ifndef WAYBACK_VERDICTS_H
#define WAYBACK_VERDICTS_H

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

struct verdicts {
    bool was_opened;
    int fd; /* negative if it can't be used */
};

#define VERDICTS_UNOPENED ((struct verdicts){.fd = -1})

/* From its build id, or else from its file. 0 if it has neither: no verdict is kept for that. */
uint64_t verdict_key(const struct dl_phdr_info *object);

bool verdicts_find(struct verdicts *verdicts, uint64_t key, bool *makes_raw_calls);
void verdicts_add(struct verdicts *verdicts, uint64_t key, bool makes_raw_calls);
void verdicts_close(struct verdicts *verdicts);

#endif
