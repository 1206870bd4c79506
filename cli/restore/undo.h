/* Takes a run back, or brings back what it did. Nothing here prints. */
#ifndef WAYBACK_UNDO_H
#define WAYBACK_UNDO_H

#include "cli/restore/restore.h"
#include "cli/restore/run_effects.h"

enum undo_direction {
    UNDO_BACKWARD,
    UNDO_FORWARD,
};

/*
 * Puts back what the run changed, at or beneath `paths` if any are given. A path that is already as
 * it was is passed over, so an interrupted undo is finished by calling this again. Forward is the
 * same the other way round: it brings back what the run left.
 *
 * `effects` is zeroed, or was loaded just now, which saves reading again. It is released.
 */
enum restore_outcome run_undo(const struct journal *journal, struct run_effects *effects,
                              enum undo_direction direction, const char *const *paths,
                              size_t path_count, const struct restore_options *options);

#endif
