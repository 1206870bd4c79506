/*
 * Notices calls that got past every hook, by what they leave behind:
 *
 *   - a change through a descriptor that was neither inherited nor seen being opened, to a file
 * that has changed with no record since the run began;
 *   - a file that this process has only just made, and whose name is gone with no record.
 *
 * Either marks the run incomplete.
 */
#ifndef WAYBACK_UNSEEN_H
#define WAYBACK_UNSEEN_H

#include "shim/capture/change.h"

/* These need no lock. */
void unseen_note_inherited(void);
void unseen_note_opened(int fd);
void unseen_note_closing(unsigned first, unsigned last);

/*
 * Before a change through the subject's descriptor is described. If the file may have been changed
 * unseen, it records that what came before is not known.
 */
int unseen_check_descriptor(struct context *context, struct subject *subject);

void unseen_note_created(struct context *context, const struct descriptor *descriptor);
/* When the process has ended its saves. It runs a stage of its own. */
void unseen_check_created(struct context *context);

#endif
