/*
 * Saves an entry that is about to lose its name: by unlink, by rmdir, or by a rename over it or out
 * of the versioned trees.
 *
 *     removal_save, subject_record, removal_set_aside, the call, removal_finish or subject_cancel
 */
#ifndef WAYBACK_REMOVAL_H
#define WAYBACK_REMOVAL_H

#include "shim/capture/subject.h"

struct removal {
    bool takes_contents; /* set by the caller: it moves away, with all that is in it */
    bool is_doomed;      /* the call must fail, as the directory is not empty */
    bool has_history;    /* of a directory, which needs a tombstone */
    struct dir_contents contents;
};

int removal_save(struct context *context, struct subject *subject, struct removal *removal);
/* Links a large file as its own blob, or moves a directory's history into a tombstone. */
int removal_set_aside(struct context *context, struct subject *subject,
                      const struct removal *removal);
/* After a call that succeeded. */
int removal_finish(struct context *context, struct subject *subject);

#endif
