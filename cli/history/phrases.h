/*
 * Parses a WHEN as people say it: "3pm", "last Tuesday", "Dec 20 at noon". Many such words can also
 * name a snapshot, so this is for a text that when_parse gave no meaning and no snapshot bears.
 */
#ifndef WAYBACK_PHRASES_H
#define WAYBACK_PHRASES_H

#include "cli/history/when.h"

/* As when_parse, but it never gives WHEN_NAMED, and may give WHEN_AMBIGUOUS. */
enum when_verdict phrase_parse(const char *text, int64_t now, struct when *when);

#endif
