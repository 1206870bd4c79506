/*
 * Keeps logs and blobs in place while they are being read. A reader that goes without this still
 * never gets wrong bytes, but may find that a file which it meant to read has been packed away.
 */
#ifndef WAYBACK_READERS_H
#define WAYBACK_READERS_H

#include <stdbool.h>
#include <stdint.h>

/* Calls nest. */
void readers_enter(void);
void readers_leave(void);

/* Waits for a moment without readers, and keeps new ones waiting. False if none came in time. */
bool readers_exclude(int64_t patience);
void readers_admit(void);

#endif
