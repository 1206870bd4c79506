/*
 * The trap: sees the raw calls of a dynamic program, those that do not go through libc.
 *
 * With syscall user dispatch, the kernel turns each call from outside libc's code into a SIGSYS.
 * The handler passes it to the same hooks as syscall() does. A thread must be *armed* for this, by
 * itself, and loses that at fork, clone and exec. One byte turns the trap *on* for all armed
 * threads.
 *
 * A process with one thread and no raw calls pays nothing. Once there is a second thread, all are
 * armed, as a library that is opened later can't reach them. Where the trap can't serve, a program
 * with raw calls is handed over to a supervisor, or else its run is marked incomplete.
 *
 * All of it is async-signal-safe, and keeps errno.
 */
#ifndef WAYBACK_TRAP_H
#define WAYBACK_TRAP_H

#include <stdbool.h>

/* Code with raw calls has been loaded, and has not run yet. */
void trap_note_raw_calls(void);
/* The host makes memory executable. No search can tell what will be put there. */
void trap_note_generated_code(void);
/* The trap would harm this process, from now on. */
void trap_rule_out(void);
/* Turns it off for good, because something else sees the calls. SIGSYS is the host's again. */
void trap_give_up(void);

bool trap_is_on(void);
bool trap_sees_raw_calls(void); /* it is on, and not merely for generated code */

/* Arms this thread if it is not yet. False if threads can't be, or are not to be. */
bool trap_arm_first_thread(void);
/* In a thread that has just started. */
void trap_arm_thread(bool blocks_sigsys);
/* In a new process, which has its parent's memory or a copy of it. */
void trap_arm_child(void);
/* Until trap_arm_child, this thread's calls are not trapped. */
void trap_disarm(void);

#endif
