/* What gc, forget and vrm share. */
#ifndef WAYBACK_COLLECTING_H
#define WAYBACK_COLLECTING_H

/* Takes the collector's lock, and says so if that takes long. */
void collector_await(void);

#endif
