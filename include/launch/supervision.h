/* What a process and the supervisor above it say to each other, by calls that otherwise fail. */
#ifndef WAYBACK_SUPERVISION_H
#define WAYBACK_SUPERVISION_H

#include <errno.h>
#include <fcntl.h>

#include "sys.h"

/* Modes for access(2), which refuses them with EINVAL where there is no filter. */
enum {
    SUPERVISION_PROBE = 0x57420000,     /* the filter itself answers with EALREADY */
    SUPERVISION_NEW_RUN = 0x57420001,   /* the path is a run, as run_format gives it */
    SUPERVISION_LOCKED_IN = 0x57420002, /* succeeds for a process with a filter besides ours */
    SUPERVISION_STEP = 0x57420003,      /* the path is a step_origin as one digit, then a label */
};

/* A shim and a supervisor of different releases must agree on the call, so access stays. */
#if CPU_HAS_OLD_CALLS
enum {
    SUPERVISION_CALL = SYS_access,
    SUPERVISION_PATH_ARGUMENT = 1, /* counted from 1; the mode follows it */
};
#define SUPERVISION_SAY(path, mode) SYS(access, path, mode)
#else
enum {
    SUPERVISION_CALL = SYS_faccessat,
    SUPERVISION_PATH_ARGUMENT = 2,
};
#define SUPERVISION_SAY(path, mode) SYS(faccessat, AT_FDCWD, path, mode)
#endif

/* The hidden command that puts itself under a supervisor, then becomes the program. */
#define SUPERVISE_COMMAND "supervise"

/* The hidden command that is the supervisor of a process which is already running. */
#define SUPERVISOR_COMMAND "supervisor"

/*
 * With this variable set, a supervisor records this command like any program. So does the shim,
 * unless it is set to 0.
 */
#define PROBE_COMMAND "probe"
#define PROBE_VARIABLE "WAYBACK_PROBE"

static inline bool supervision_is_active(void)
{
    return SUPERVISION_SAY("", SUPERVISION_PROBE) == -EALREADY;
}

static inline bool supervision_says_locked_in(void)
{
    return SUPERVISION_SAY("", SUPERVISION_LOCKED_IN) == 0;
}

#endif
