/* What becomes of a call that the trap has caught. */
#ifndef WAYBACK_HANDLER_H
#define WAYBACK_HANDLER_H

#include <signal.h>
#include <stdbool.h>

/* The handler for SIGSYS. */
void trap_handle(int number, siginfo_t *signal, void *context);

/* Has our own calls enter the kernel from libc's code, where they are not trapped. */
bool trap_move_gate(void);

/* To jump to: a raw vfork, for the trap to catch. libc's would leave the child unarmed. */
void trap_vfork(void);

#endif
