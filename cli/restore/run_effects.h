/*
 * The net effect of a run: what stood at each path before it, and after it.
 *
 * A path is reckoned from its base: the nearest directory that the run neither made nor removed. So
 * a file in a renamed directory is not affected, and one in a directory that was removed and made
 * again is compared with its forerunner.
 *
 * Loading can't fail: what could not be read is an unknown node, or unreachable. Nothing here
 * prints.
 */
#ifndef WAYBACK_RUN_EFFECTS_H
#define WAYBACK_RUN_EFFECTS_H

#include "cli/base/memory.h"
#include "cli/history/run_changes.h"

struct affected_path {
    struct dir_history *base;
    const char *rest; /* from there, beginning with / */
    struct node nodes[SIDES];
    const char *paths[SIDES];           /* absolute, as things stood on each side */
    struct affected_path *moved_to;     /* where the run put what stood here before it */
    struct affected_path *moved_from;   /* where the run took from what it left here */
    const struct changed_name *left_by; /* the name under which it left something here, or NULL */
    bool was_written;                   /* these three are as in struct changed_name */
    bool was_brought;
    bool was_shared;
    struct item *item; /* for an undo to fill in */
    UT_hash_handle hh;
};

enum effect_kind {
    EFFECT_CREATED,
    EFFECT_MODIFIED,
    EFFECT_DELETED,
    EFFECT_RENAMED,
    EFFECT_KINDS,
};

/* As the user is told it: the two paths of a rename are one effect. */
struct effect {
    enum effect_kind kind;
    const char *path;
    const char *old_path; /* of a rename */
    struct node before;
    struct node after;
};

/* Starts zeroed, and can be released twice. */
struct run_effects {
    struct run_changes changes; /* its history is NULL until loaded */
    struct arena arena;
    struct affected_path **affected; /* that differ, sorted by path */
    size_t affected_count;
    struct dir_history **rebound_in; /* bases in which the run changed names */
    size_t rebound_in_count;

    struct effect *effects; /* sorted by path */
    size_t count;
    size_t counts[EFFECT_KINDS];
};

void run_effects_load(struct run_effects *effects, const struct journal *journal);
/* As run_changes_load_step. */
void run_effects_load_step(struct run_effects *effects, const struct journal *step,
                           const struct run_changes *whole);
/* As run_effects_load, without the list of `effects`, which an undo does not need. */
void run_effects_load_paths(struct run_effects *effects, const struct journal *journal);
void run_effects_release(struct run_effects *effects);

/* Also where its content is lost. */
static inline bool node_was_there(const struct node *node)
{
    return node->presence != NODE_ABSENT;
}

#endif
