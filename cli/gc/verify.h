/* Reads every byte of a place's history, and names what is wrong with it. */
#ifndef WAYBACK_VERIFY_H
#define WAYBACK_VERIFY_H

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

struct verification {
    void (*report)(void *context, const struct flaw *flaw);
    void *context;
    uint64_t log_count;
    uint64_t record_count;
};

void verify_place(struct verification *verification, const struct place *place);

#endif
