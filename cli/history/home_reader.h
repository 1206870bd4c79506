/*
 * Questions about the names in one home after another, for those who take records away. Versions
 * are counted, and renames paired, by the code that serves `wayback log`, so the answers agree.
 *
 *     home_reader_enter          for each home; then ask, and look at home_reader_fault
 *     home_reader_close          before any log is rewritten; it can be entered again afterwards
 *
 * Only the names that are asked about are loaded. What was loaded for one home is kept for the next
 * while it is small, or mostly of other homes, so that many that lead to one catalog seldom read
 * it.
 */
#ifndef WAYBACK_HOME_READER_H
#define WAYBACK_HOME_READER_H

#include "cli/history/history.h"
#include "cli/history/past_homes.h"

/* Starts zeroed. */
struct home_reader {
    const char *home;
    struct history *history; /* opened by the first question */
    struct home_view *view;  /* of `home`; found by the first question about it */
    struct tombstones tombstones;
    uint64_t records_served; /* of the homes that were entered with this history */
};

/* `home` must last until the next is entered. It has so many records, up to the time `newest`. */
void home_reader_enter(struct home_reader *reader, const char *home, uint64_t record_count,
                       int64_t newest);
/* A negative errno if a read failed that may succeed another time. No answer is then of any use. */
int home_reader_fault(const struct home_reader *reader);
void home_reader_close(struct home_reader *reader);

/* How many versions had ended by `time`, collected ones too. False if they can't be counted. */
bool home_count_versions(struct home_reader *reader, const char *name, int64_t time,
                         uint64_t *versions);
/* The time up to which records can go and leave `count` earlier versions; 0 if none can. */
int64_t home_time_leaving_versions(struct home_reader *reader, const char *name, uint64_t count);
/* The time of the oldest record that the keeps from `time` on need of this name, or TIME_NOW. */
int64_t home_kept_since(struct home_reader *reader, const char *name, int64_t time);

/*
 * Visits the record of arrival, under the new name, of each file that left `name` by `time` for a
 * name without earlier records. That name's versions are counted on from those of `name`.
 */
struct stored_record;
void home_each_first_arrival(struct home_reader *reader, const char *name, int64_t time,
                             void (*visit)(void *context, const struct stored_record *arrival),
                             void *context);

/* For this layer's own use. NULL if no record leads to the home. */
struct name_history *home_name(struct home_reader *reader, const char *name);

#endif
