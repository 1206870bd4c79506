/*
 * The net effect of a run, and taking it back. Nothing here prints. Loading can't fail: what could
 * not be read is an unknown node or an unreachable place. Effects can be released twice.
 */
#ifndef WAYBACK_EFFECT_H
#define WAYBACK_EFFECT_H

#include "cli/logfile/journal.h"
#include "cli/restore/restore.h"

enum effect_kind {
    EFFECT_CREATED,
    EFFECT_MODIFIED,
    EFFECT_DELETED,
    EFFECT_RENAMED,
    EFFECT_KINDS,
};

struct effect {
    enum effect_kind kind;
    const char *path;
    const char *old_path; /* of a rename */
    struct node before;
    struct node after;
};

struct run_effects {
    struct net *net;         /* what they were told from */
    struct history *history; /* owns the nodes and the strings */
    struct effect *effects;  /* sorted by path */
    size_t count;
    size_t counts[EFFECT_KINDS];
    const char **unreachable; /* places where the run wrote, whose history can't be found now */
    size_t unreachable_count;
};

void run_effects_load(struct run_effects *effects, const struct journal *journal);
void run_effects_release(struct run_effects *effects);

enum undo_direction {
    UNDO_BACKWARD,
    UNDO_FORWARD,
};

/*
 * Puts back what the run changed, at or beneath `paths` if any are given. A path that is already
 * as it was is passed over, so an interrupted undo is finished by calling this again. Redoing is
 * the same the other way round: it brings back what the run left.
 */
enum restore_outcome run_undo(const struct journal *journal, enum undo_direction direction,
                              const char *const *paths, size_t path_count,
                              const struct restore_options *options);
/* The same from effects that were loaded just now, which saves reading again. It releases them. */
enum restore_outcome run_effects_undo(struct run_effects *effects, enum undo_direction direction,
                                      const char *const *paths, size_t path_count,
                                      const struct restore_options *options);

#endif
