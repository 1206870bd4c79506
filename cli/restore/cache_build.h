/* Makes what a time-shifted path shows real, in the cache. */
#ifndef WAYBACK_CACHE_BUILD_H
#define WAYBACK_CACHE_BUILD_H

#include "cli/history/resolve.h"

/*
 * For a present node, or a view of versions. Sets `path`, for the caller to free. Returns -EIO for
 * what is lost, or another negative errno.
 */
int build_in_cache(const struct resolved_path *resolved, char **path);

#endif
