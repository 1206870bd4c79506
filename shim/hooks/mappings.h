/* The process's shared file mappings, through which it can write unseen. All keep errno. */
#ifndef WAYBACK_MAPPINGS_H
#define WAYBACK_MAPPINGS_H

/* In the child of a fork: it holds the writable ones too. */
void mappings_after_fork(void);
/* At exit or exec, before capture_reset. Does nothing in a vfork child. */
void mappings_end(void);
/* After an exec that failed: the mappings are still there. */
void mappings_resume(void);

#endif
