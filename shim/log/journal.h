/* Writes the journals that say where each run made changes. */
#ifndef WAYBACK_JOURNAL_WRITER_H
#define WAYBACK_JOURNAL_WRITER_H

#include "shim/log/writer.h"

int journal_join(struct writer *writer); /* begins it if need be, and names this process */
int journal_add(struct writer *writer, enum journal_kind kind, uint64_t value, const char *text);
int journal_add_existing(struct writer *writer, uint64_t run, enum journal_kind kind,
                         uint64_t value, const char *text);
/* Only for want of descriptors does this fail: history is whole without a journal. */
int journal_note_log(struct writer *writer, const char *directory, const char *name, uint64_t mark);

#endif
