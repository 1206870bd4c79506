/* What a process and the supervisor above it say to each other, by calls that otherwise fail. */
#ifndef WAYBACK_SUPERVISION_H
#define WAYBACK_SUPERVISION_H

#include <errno.h>

#include "sys.h"

/* Modes for access(2), which refuses them with EINVAL where there is no filter. */
enum {
    SUPERVISION_PROBE = 0x57420000,   /* the filter itself answers with EALREADY */
    SUPERVISION_NEW_RUN = 0x57420001, /* the path is a run, as run_format gives it */
};

/* The hidden command that puts itself under a supervisor, then becomes the program. */
#define SUPERVISE_COMMAND "supervise"

/* Makes the shim and the supervisor treat the CLI as any other program, for `wayback status`. */
#define PROBE_VARIABLE "WAYBACK_PROBE"

static inline bool supervision_is_active(void)
{
    return SYS(access, "", SUPERVISION_PROBE) == -EALREADY;
}

#endif
