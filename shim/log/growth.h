/*
 * Counts what is saved, and tells when that calls for a collection. It sets the writer's
 * `overgrown`, and `lacks_room` if the next change must wait for it. These use writer->path.
 */
#ifndef WAYBACK_GROWTH_H
#define WAYBACK_GROWTH_H

#include "shim/log/live_dir.h"

/* A log of `dir` has grown from one size to the other. */
void growth_note_log(struct writer *writer, const struct live_dir *dir, uint64_t before,
                     uint64_t after);
/* So many bytes of `file` have been saved in a blob. */
void growth_note_blob(struct writer *writer, const struct live_dir *dir,
                      const struct file_state *file, uint64_t size);

#endif
