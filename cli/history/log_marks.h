/* Lets work that starts at a known record, as an undo does, leave older ones unread. */
#ifndef WAYBACK_LOG_MARKS_H
#define WAYBACK_LOG_MARKS_H

#include "cli/history/model.h"

/* The log that a journal's mark names is read only from the earliest such mark on. */
void history_skip_before(struct history *history, uint64_t mark);
/* The offset at which to begin reading a log, or 0. */
uint64_t history_log_start(const struct history *history, const struct log_file *log);
void history_release_marks(struct history *history);

#endif
