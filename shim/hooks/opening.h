/* What opening a descriptor and opening a stream have in common. */
#ifndef WAYBACK_OPENING_H
#define WAYBACK_OPENING_H

#include <fcntl.h>
#include <stdbool.h>

static inline bool opening_changes(int flags)
{
    return !(flags & O_PATH) && flags & (O_ACCMODE | O_CREAT | O_TRUNC);
}

/* As shift_find, after an open with these flags failed. An open for writing gets EROFS. */
const char *opening_find_past(int dirfd, const char *path, int flags);

#endif
