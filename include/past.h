/*
 * What the shim and `wayback shift` agree on, to serve time-shifted paths.
 *
 * The CLI rebuilds into STATE/cache/PAST_PREFIX<key>/, beneath which a directory has the spelling
 * by which it can be asked for again: .../home/ann/src@1766210000.000000000/lib. So cutting off the
 * front of any path in the cache gives a shifted path for the same thing.
 */
#ifndef WAYBACK_PAST_H
#define WAYBACK_PAST_H

#include <fcntl.h>
#include <limits.h>

#include "hash.h"
#include "sys.h"

/*
 * An empty file NAME + this stands for an entry that is lost, or that is left to be built when it
 * is used. Listings show it as NAME, so that no tool takes the directory for complete without it.
 */
#define UNBUILT_SUFFIX HISTORY_MARK "unbuilt"

#define PAST_PREFIX HISTORY_MARK "past."
#define PAST_REPLY_MAGIC UINT64_C(0x3174736170627977)

/* The CLI's standard output. */
struct past_reply {
    uint64_t magic;
    int32_t error; /* an errno; 0 with an empty `path` if nothing in the past is meant */
    /* The answer for a directory holds, also for what is beneath it, while all three do: */
    int64_t valid_until;
    uint64_t watch;            /* for capture_tree_is_unchanged, or 0 */
    uint64_t dependency_print; /* of `dependency`, unless that is empty */
    char dependency[PATH_MAX];
    char path[PATH_MAX];
};

static inline uint64_t past_fingerprint(const char *path)
{
    struct file_info info;
    sys_stat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, &info);
    return hash_pair(hash_pair(info.state.id, info.state.size), (uint64_t)info.state.ctime);
}

#endif
