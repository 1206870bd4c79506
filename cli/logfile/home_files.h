/* One home of a directory's history, or one name's part of it. */
#ifndef WAYBACK_HOME_FILES_H
#define WAYBACK_HOME_FILES_H

#include "cli/base/memory.h"
#include "cli/logfile/log_file.h"

struct place {
    const char *home;
    const char *directory; /* as in struct home */
    bool is_entombed;
    const char *only_name; /* or NULL for all that the home holds */
    int error; /* if not 0, it only stands for history that could not be looked for at `home` */
};

static inline struct place place_whole(const struct place *place)
{
    struct place whole = *place;
    whole.only_name = NULL;
    return whole;
}

/* The path that `name` has, or had before its directory was removed. The caller frees it. */
char *place_path(const struct place *place, const char *name);

/* What a place holds now. Logs come with the catalog first. */
struct place_files {
    char **logs; /* paths */
    size_t log_count;
    char **others; /* names of blobs, tombstones, and spoilt and temporary files */
    size_t other_count;
    int error; /* a negative errno, if there may be more files than these */
    struct arena strings;
};

struct place_files place_list(const struct place *place);
void place_files_release(struct place_files *files);

/*
 * Visits each record with the space that it takes. A negative errno if a log is unreadable, or
 * missed: a lasting one only if all are, and -EPERM only if all such logs are other users'.
 */
typedef void weighed_visitor(void *context, const struct stored_record *stored, uint64_t space);
int place_scan(const struct place *place, const struct place_files *files, weighed_visitor *visit,
               void *context);

uint64_t place_space(const struct place *place);

#endif
