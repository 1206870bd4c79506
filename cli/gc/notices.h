/*
 * What a collection that nobody watched has to tell the user. It waits in the state directory until
 * a command runs on a terminal, and is told once.
 */
#ifndef WAYBACK_NOTICES_H
#define WAYBACK_NOTICES_H

#include "cli/gc/problems.h"

enum notice_kind {
    NOTICE_RECENT_CUT, /* a rule of size has taken recent history */
    NOTICE_SNAPSHOT,   /* a snapshot holds history over budget; not posted again until withdrawn */
    NOTICE_KINDS,
};

void notice_post(enum notice_kind kind);
void notice_withdraw(enum notice_kind kind);
/* Adds those that wait, which then count as told. */
void notices_take(struct problems *problems);

#endif
