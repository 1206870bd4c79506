/*
 * Keeps logs and blobs in place while they are being read. A reader that goes without this still
 * never gets wrong bytes, but may find that a file which it meant to read has been packed away.
 */
#ifndef WAYBACK_READERS_H
#define WAYBACK_READERS_H

#include "sys.h"

#define READERS_POLL (NANOS_PER_MILLI / 2) /* between one try for the lock and the next */

/* Calls nest. */
void readers_enter(void);
void readers_leave(void);

/* Keeps new readers waiting until readers_admit. False if there are some now. */
bool readers_exclude(void);
void readers_admit(void);

#endif
