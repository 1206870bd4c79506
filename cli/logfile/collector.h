/*
 * The process that rewrites this user's logs. There is one at a time, and in the background it
 * takes only what no one else wants of the processor and the disk.
 *
 * Call collector_lower_priority if no one waits for the result, then collector_lock. Whatever holds
 * up writers or readers goes through collector_hurry. Where a step is not possible, it is left out.
 */
#ifndef WAYBACK_COLLECTOR_H
#define WAYBACK_COLLECTOR_H

#include <stdbool.h>

/*
 * From now on the caller runs only when the machine is idle. So that no one waits for it then, the
 * process ends, with status 0, as soon as a collector in the foreground asks for the lock.
 */
void collector_lower_priority(void);

/*
 * Waits for the lock, which lasts until the process ends. In the background it returns false if
 * another is waiting already.
 */
bool collector_lock(bool is_background);

/* Does `work` at the priority that the process began with, and returns its result. */
int collector_hurry(int (*work)(void *context), void *context);

#endif
