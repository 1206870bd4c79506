/*
 * The private, bounded cache from which time-shifted paths are served. An entry appears whole, by a
 * rename, and is never changed afterwards. Failure is a negative errno. Nothing here prints.
 */
#ifndef WAYBACK_CACHE_H
#define WAYBACK_CACHE_H

#include <stdint.h>

/* Deletes every rebuilt copy. */
int cache_purge(void);
/* Deletes the copies that have long gone unused, and then the oldest while there are too many. */
void cache_trim(void);

/* The path of the thing that the entry was built for, to be freed; or NULL. Counts as a use. */
char *cache_find(uint64_t key);
void cache_discard(uint64_t key);

/* Makes an empty directory to build an entry in. The caller frees its path. */
int cache_begin(char **draft);
/* `inner` is the path, from the draft's top, that cache_find is to give. Uses up the draft. */
int cache_commit(const char *draft, uint64_t key, const char *inner, uint64_t size);
void cache_abandon(const char *draft);

#endif
