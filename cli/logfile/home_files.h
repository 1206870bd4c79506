/* The files of history in one home, their records, and the space that they take. */
#ifndef WAYBACK_HOME_FILES_H
#define WAYBACK_HOME_FILES_H

#include "cli/base/memory.h"
#include "cli/logfile/log_file.h"

/* A home, or one name's part of it. */
struct home {
    const char *path;
    const char *only_name; /* or NULL for all that it holds */
    int error; /* if not 0, this only stands for history that could not be looked for at `path` */
};

struct home_files {
    char **logs; /* paths, with the catalog first */
    size_t log_count;
    char **others; /* names of blobs, tombstones, and spoilt and temporary files */
    size_t other_count;
    int error; /* a negative errno, if there may be more files than these */
    struct arena strings;
};

struct home_files home_list(const struct home *home);
void home_files_release(struct home_files *files);

/*
 * Visits each record with the space that it takes, its blob included. It goes on past a log that
 * can't be read, and returns the graver of such errors, as by home_graver_error.
 */
typedef void weighed_visitor(void *context, const struct stored_record *stored, uint64_t space);
int home_scan(const struct home *home, const struct home_files *files, weighed_visitor *visit,
              void *context);

/* Any error is graver than a foreign log, and one that may pass is graver than one that lasts. */
int home_graver_error(int first, int second);

/* Whether the name holds a live file; never in a tombstone. If so, `info` is set. */
bool home_stat_live(const struct home *home, const char *name, struct file_info *info);

uint64_t home_space(const struct home *home);

#endif
