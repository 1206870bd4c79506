/*
 * WAYBACK_TRACE=FILE: a line for each decision of the shim.
 *
 *     TRACE("unversioned %s: excluded by line %d", path, line);
 *
 * By convention a line has one word for the event, an absolute path, a colon and the details. The
 * time, the process and the program are put before it. With tracing off, TRACE tests one flag and
 * does not evaluate its arguments.
 *
 * All of this is async-signal-safe, keeps errno and needs little stack. It keeps no descriptor
 * open. A line that can't be written is dropped.
 */
#ifndef WAYBACK_TRACE_H
#define WAYBACK_TRACE_H

#include "sys.h"

#define TRACE_VARIABLE "WAYBACK_TRACE"

#define TRACE(...) (__builtin_expect(trace_is_on, false) ? trace_line(__VA_ARGS__) : (void)0)

/* The pointers must stay valid until the next trace_configure. */
struct trace_source {
    char *const *environment;
    const char *directory; /* where a relative FILE lies */
    const char *program;
    pid_t process; /* on whose behalf this one acts, or 0 */
};

extern bool trace_is_on;

/* Turns tracing on or off, as the environment says. Makes no system call. */
void trace_configure(const struct trace_source *source);

/* Knows %s, %d, %ld and %lu. A string must be readable; its control characters are replaced. */
__attribute__((cold, format(printf, 1, 2))) void trace_line(const char *format, ...);

/* Whether the trace goes to `file`, or to the entry `name` of `dir`, which need not exist. */
bool trace_is_written_to(const struct file_info *file, const struct file_info *dir,
                         const char *name);

#endif
