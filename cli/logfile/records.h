/*
 * The records of a log one by one, packed or not, and what each weighs. Nothing is kept in memory,
 * so this suits logs of any size. Failure is a negative errno.
 */
#ifndef WAYBACK_RECORDS_H
#define WAYBACK_RECORDS_H

#include "cli/logfile/segment.h"

typedef void record_visitor(void *context, const struct stored_record *stored);

/* Where the records are damaged, the visitor gets a RECORD_DAMAGE for their span of time. */
int scan_segment(struct segment *segment, record_visitor *visit, void *context);
int scan_log_at(const char *path, record_visitor *visit, void *context);
/* A home without a catalog, or with a foreign one, has no records in it: that is no failure. */
int scan_catalog(const char *home, record_visitor *visit, void *context);

/* Opens a log, calls log_file_scan, and closes it. */
int scan_frames_at(const char *path, const struct log_visitor *visitor);

/* The record's share of its log. */
uint64_t record_space(const struct stored_record *stored);
/* The space of the blob that it names, if any. */
uint64_t record_blob_space(const struct stored_record *stored);

bool record_is_about_directory(const struct record *record);
/* Whether its blob is a keep's reflink. That shares its blocks with the file, unless it is packed.
 */
bool record_has_live_clone(const struct record *record);

/* `program` is FLOOR_BY_GC or FLOOR_BY_FORGET. The record points to the strings that it is given.
 */
struct record floor_record(const char *name, int64_t time, uint64_t versions, const char *program);

#endif
