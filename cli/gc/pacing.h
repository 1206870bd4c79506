/* Decides whether a program that has stopped for a collection is to get one: see room.h. */
#ifndef WAYBACK_PACING_H
#define WAYBACK_PACING_H

#include "cli/gc/retention_config.h"

/*
 * True if the history of `directory` is on a tight disk, or a long run has overdrawn a budget.
 * All else can be left to the background. Needs no lock.
 */
bool pacing_needs_collection(const char *directory, struct retention_config *config);

#endif
