/* What one home holds about each name. The logs are streamed: memory grows only with the names. */
#ifndef WAYBACK_SURVEY_H
#define WAYBACK_SURVEY_H

#include <uthash.h>

#include "cli/base/numbers.h"
#include "cli/logfile/home_files.h"

/* Floors are not counted as records. Times are those at which records end. */
struct name_usage {
    size_t index; /* counts the survey's names from 0 */
    uint64_t space;
    uint64_t record_count;
    int64_t oldest; /* INT64_MAX if it has only a floor */
    int64_t newest;
    uint64_t last_size; /* of the file, as the newest record that saw one gives it */
    int64_t floor;
    bool was_directory;
    UT_hash_handle hh;
    char name[];
};

struct survey {
    const struct home *home;
    struct home_files files;
    struct name_usage *names;
    size_t name_count;
    struct numbers blobs;      /* that the records name */
    struct numbers tombstones; /* likewise */
    uint64_t record_count;
    uint64_t loose_count; /* of records that are not packed */
    int64_t newest;
    bool is_partial; /* a log is unreadable, or damaged */
    int error;       /* the gravest of any read, as home_scan gives it */
};

void survey_take(struct survey *survey, const struct home *home);
void survey_release(struct survey *survey);

/* Goes through the home's records again, and notes a failure. */
void survey_scan(struct survey *survey, weighed_visitor *visit, void *context);
/* A negative errno if a read failed that may succeed another time: it can't be relied on then. */
int survey_fault(const struct survey *survey);

const struct name_usage *survey_find(const struct survey *survey, const char *name); /* or NULL */

#endif
