/* assert() for code that may run in a signal handler. It is compiled in by `make DEBUG=1`. */
#ifndef WAYBACK_INVARIANT_H
#define WAYBACK_INVARIANT_H

#ifdef NDEBUG
#define ASSERT(condition) ((void)(0 && (condition)))
#else
#define ASSERT(condition) ((condition) ? (void)0 : invariant_fail(__FILE__, __LINE__, #condition))
#endif

/* Tells stderr, and ends the process by a trap, at which a debugger stops. */
_Noreturn void invariant_fail(const char *file, unsigned line, const char *condition);

#endif
