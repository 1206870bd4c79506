/*
 * SIGSYS, shared between the trap and the host.
 *
 * A trapped call kills a thread that blocks SIGSYS. So in an armed thread the signal is *reserved*:
 * it is left out of every real mask. Once that matters, the signal is also *taken*: our handler is
 * the real one. The host reads back the masks and the action that it set, and gets every SIGSYS
 * that is not the trap's as those say.
 */
#ifndef WAYBACK_SIGSYS_H
#define WAYBACK_SIGSYS_H

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#define SIGSYS_BIT (UINT64_C(1) << (SIGSYS - 1))

/* Who sent it, as si_code tells. */
enum {
    SIGSYS_BY_SECCOMP = 1,
    SIGSYS_BY_DISPATCH = 2,
};

/* In a thread that has just been armed. It may have inherited a block that is not in its mask. */
void sigsys_reserve(bool is_blocked_by_host);
bool sigsys_is_reserved(void);

void sigsys_take(void);
bool sigsys_is_taken(void);
void sigsys_give_back(void);
/* In a child whose handlers the kernel has reset. */
void sigsys_take_again(void);

/* The host's view of this thread's mask. Unblocking delivers a signal that was held meanwhile. */
bool sigsys_is_blocked(void);
void sigsys_set_blocked(bool is_blocked);
bool sigsys_is_pending(void);

/* The host's view of the action, while the signal is taken. Either may be NULL. */
void sigsys_exchange_action(const struct sigaction *action, struct sigaction *previous);
/* Notes, at any time, whether the host's handler for a signal blocks SIGSYS. Returns the old note.
 */
bool sigsys_note_handler_mask(int number, bool is_in_mask);
bool sigsys_is_in_handler_mask(int number);

/* Does with a SIGSYS that is not the trap's what the host has asked for. */
void sigsys_deliver(siginfo_t *signal, void *context);

/*
 * Around the start of another program, which inherits a block, and also SIG_IGN. Only a process
 * that is about to be replaced can afford to ignore the signal.
 */
void sigsys_before_program(bool replaces_process);
void sigsys_after_program(void);

/* The kernel's own struct sigaction. */
struct kernel_action {
    sighandler_t handler;
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
};

#endif
