/* Until a process has a signal handler, the capture layer need not block signals in a change. */
#include <signal.h>

#include "capture.h"
#include "shim/hooks/hook.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void note_handler(sighandler_t handler)
{
    if (hooks_active() && handler != SIG_DFL && handler != SIG_IGN)
        capture_note_signal_handler();
}

EXPORT int sigaction(int number, const struct sigaction *action, struct sigaction *previous)
{
    note_handler(action ? action->sa_handler : SIG_DFL);
    return NEXT(sigaction)(number, action, previous);
}
EXPORT_ALIAS(__sigaction, sigaction);

#define HANDLER_HOOK(name)                                                                         \
    EXPORT sighandler_t name(int number, sighandler_t handler)                                     \
    {                                                                                              \
        note_handler(handler);                                                                     \
        return NEXT(name)(number, handler);                                                        \
    }

HANDLER_HOOK(signal)
HANDLER_HOOK(sysv_signal)
HANDLER_HOOK(sigset)
EXPORT_ALIAS(bsd_signal, signal);
EXPORT_ALIAS(ssignal, signal);
EXPORT_ALIAS(__sysv_signal, sysv_signal);
