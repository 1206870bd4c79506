/* What one record weighs and is about, and the record that stands for those that are gone. */
#ifndef WAYBACK_STORAGE_RECORDS_H
#define WAYBACK_STORAGE_RECORDS_H

#include "cli/logfile/log_file.h"

/* The record's share of its log. */
uint64_t record_space(const struct stored_record *stored);
/* Of the blob that it names, if any. */
uint64_t record_blob_space(const struct stored_record *stored);

bool record_is_about_directory(const struct record *record);

struct record floor_record(const char *name, int64_t time, uint64_t versions, const char *program);

#endif
