/* What one place holds about each name. */
#ifndef WAYBACK_SURVEY_H
#define WAYBACK_SURVEY_H

#include <uthash.h>

#include "cli/base/numbers.h"
#include "cli/logfile/home_files.h"

/* Floors are not counted as records. Times are those at which records end. */
struct name_tally {
    uint64_t space;
    uint64_t record_count;
    int64_t oldest;
    int64_t newest;
    uint64_t last_size; /* of the file, as the newest record that saw one gives it */
    int64_t floor;
    uint64_t floor_versions;
    bool was_directory;
    struct name_trim *trim; /* set by cuts_decide */
    UT_hash_handle hh;
    char name[];
};

struct tally {
    const struct place *place;
    struct place_files files;
    struct name_tally *names;
    struct heir *heirs;   /* set by cuts_decide */
    struct numbers blobs; /* that the records name */
    struct numbers tombs; /* likewise */
    uint64_t loose_count; /* of records that are not packed */
    bool is_partial;      /* a log is unreadable, or damaged */
    int error;            /* of a read, as place_scan gives it */
};

void tally_load(struct tally *tally, const struct place *place);
void tally_release(struct tally *tally);

/* Goes through its logs again, and notes a failure. */
void tally_scan(struct tally *tally, weighed_visitor *visit, void *context);
/* Whether a read failed that may succeed another time, so that the tally can't be relied on. */
bool tally_has_fault(const struct tally *tally);

struct name_tally *tally_find(const struct tally *tally, const char *name);
/* Adds the name if it is new. */
struct name_tally *tally_name(struct tally *tally, const char *name);

#endif
