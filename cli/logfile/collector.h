/*
 * The collector: the one process at a time that rewrites this user's logs, as `gc` and `forget` do.
 * The state here is that of the process, and lasts until it ends.
 *
 * Call collector_enter_background if no one waits for the result, then take the lock. Where a step
 * is not possible, as on a full disk, it is left out: each swap of a log is safe by itself.
 */
#ifndef WAYBACK_COLLECTOR_H
#define WAYBACK_COLLECTOR_H

#include <stdbool.h>
#include <stdint.h>

/*
 * Lowers the process's priority. So that no one has to wait for it then, the process ends, with
 * status 0, as soon as another calls collector_lock.
 */
void collector_enter_background(void);

/* False if another still holds the lock after `patience` nanoseconds. Then call it again. */
bool collector_lock(int64_t patience);
/* Waits for as long as it takes. False if another is waiting in the background already. */
bool collector_lock_in_background(void);

/*
 * Work that holds up writers or readers goes between these two. Meanwhile a collector in the
 * background has its share of the disk, and does not end for another.
 */
void collector_hurry(void);
void collector_relax(void);

/*
 * As readers_exclude, but waits up to `patience` nanoseconds for the readers to leave. Once some
 * have outstayed that, later calls only try, so that the wait is not repeated for each log.
 */
bool collector_exclude_readers(int64_t patience);

#endif
