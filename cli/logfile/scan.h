/* Goes through every record of a log, packed or not. Failure is a negative errno. */
#ifndef WAYBACK_STORAGE_SCAN_H
#define WAYBACK_STORAGE_SCAN_H

#include "cli/logfile/segment.h"

typedef void record_visitor(void *context, const struct stored_record *stored);

/* Where the records are unreadable, the visitor gets a RECORD_DAMAGE for the segment's span. */
int scan_segment(struct segment *segment, record_visitor *visit, void *context);
int scan_log_at(const char *path, record_visitor *visit, void *context);
void scan_catalog(const char *home, record_visitor *visit, void *context); /* if it can be read */

/* Leaves the segments to the visitor. */
int scan_frames_at(const char *path, const struct log_visitor *visitor);

bool log_is_catalog(const char *path);

#endif
