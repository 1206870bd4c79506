/*
 * Which files other processes have open, as far as /proc shows them to this user. All processes are
 * looked at once, at the first question. Starts zeroed, and can be released twice.
 */
#ifndef WAYBACK_OPEN_FILES_H
#define WAYBACK_OPEN_FILES_H

#include "cli/base/memory.h"
#include "cli/base/numbers.h"

struct open_files {
    struct numbers holders; /* by the file's id */
    struct arena arena;
    bool is_loaded;
};

enum file_use {
    USE_WRITING, /* by a descriptor or a shared mapping */
    USE_ANY,     /* that, reading, or a lock, which shows even where the process does not */
};

/* A process that uses the file so, as "NAME (pid N)"; or NULL. It lasts until the release. */
const char *open_files_holder(struct open_files *files, const char *path, uint64_t id,
                              enum file_use use);
/* Whether the output of this process goes to the file, or that of one which started it. */
bool file_takes_our_output(uint64_t id);
void open_files_release(struct open_files *files);

#endif
