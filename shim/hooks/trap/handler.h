/* What becomes of a call that the trap has caught. */
#ifndef WAYBACK_HANDLER_H
#define WAYBACK_HANDLER_H

#include <signal.h>

/* The handler for SIGSYS. */
void trap_handle(int number, siginfo_t *signal, void *context);

#endif
