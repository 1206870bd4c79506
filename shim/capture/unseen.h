/*
 * Notices calls that got past every hook, by what they leave behind:
 *
 *   - a change through a descriptor that was neither inherited nor seen being opened, to a file
 * that has changed with no record since the run began;
 *   - a descriptor that has come to be another file's in the instant since the last look at it;
 *   - a file that this process has only just made, and whose name is gone with no record.
 *
 * Each marks the run incomplete.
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

/*
 * After descriptor_note_look. If the call was made on a recalled look, this finds what slipped into
 * the pause: another size than is due, or another file. It may forget the subject's descriptor.
 */
void unseen_check_pause(struct context *context, struct subject *subject, uint64_t size_due);

void unseen_note_created(struct context *context, const struct descriptor *descriptor);
/* When the process has ended its saves. It runs a stage of its own. */
void unseen_check_created(struct context *context);

#endif
