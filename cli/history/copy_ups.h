/*
 * On overlayfs a file's id changes when it is copied up, and a seal says so. The name's earlier
 * records are given the new id as they are read, so that the rest of the reader sees one file.
 */
#ifndef WAYBACK_COPY_UPS_H
#define WAYBACK_COPY_UPS_H

#include "cli/history/model.h"

/* For records of one name that have just been read, in order of time. */
void copy_ups_follow(struct history *history, struct loaded_record *const *records, size_t count);

#endif
