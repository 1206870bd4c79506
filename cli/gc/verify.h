/* Reads every byte of one home's history, and names what is wrong with it. */
#ifndef WAYBACK_VERIFY_H
#define WAYBACK_VERIFY_H

#include "cli/history/past_homes.h"
#include "cli/logfile/home_files.h"

enum severity {
    FLAW_HARMLESS, /* no history is lost */
    FLAW_UNCHECKED,
    FLAW_DAMAGE,
};

struct flaw {
    enum severity severity;
    const char *file;
    const char *path; /* whose history it concerns, or NULL if that is not known */
    const char *problem;
};

/* The caller sets the first two fields, zeroes the rest, and releases `tombstones` at the end. */
struct verification {
    void (*report)(void *context, const struct flaw *flaw);
    void *context;
    uint64_t log_count;
    uint64_t record_count;
    struct tombstones tombstones;
};

void verify_home(struct verification *verification, const struct home *home);

#endif
