/* Tries Wayback in a directory, and finds out what its file system weakens. */
#ifndef WAYBACK_TRIAL_H
#define WAYBACK_TRIAL_H

#include "cli/run/supervisor/probe.h"
#include "format.h"

enum weakness {
    WEAKNESS_COARSE_TIMES,
    WEAKNESS_NO_BIRTH_TIMES,
    WEAKNESS_NO_MODES,
    WEAKNESS_NO_LINKS,
    WEAKNESS_COPY_UP,
    WEAKNESS_CACHED_ATTRIBUTES,
    WEAKNESS_COUNT,
};

struct trial {
    char file_system[NAME_CAPACITY]; /* as mount names it; "" if that is not known */
    const char *why_elsewhere;       /* NULL, or why the routes were tried in a temporary folder */
    bool has[WEAKNESS_COUNT];
    struct probe_result routes[PROBE_ROUTES];
};

/*
 * Works in a folder of its own in `path`, or else in the nearest directory above that exists. It
 * removes that folder again, and puts the directory's mtime back.
 */
void trial_run(const char *path, bool is_versioned, struct trial *trial);

const char *weakness_key(enum weakness weakness); /* for JSON */
const char *weakness_text(enum weakness weakness);

#endif
