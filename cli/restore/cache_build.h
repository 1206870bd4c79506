/* Makes what a sight shows real, in the cache. */
#ifndef WAYBACK_CACHE_BUILD_H
#define WAYBACK_CACHE_BUILD_H

#include "cli/history/sight.h"

/* Sets `path`, for the caller to free. Returns -EIO for what is lost, or another negative errno. */
int build_in_cache(struct sight *sight, char **path);

#endif
