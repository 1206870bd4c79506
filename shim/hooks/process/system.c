/* system, done here because libc's own starts the shell with environ as it stands. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"

enum {
    KEYBOARD_SIGNAL_COUNT = 2,
    STATUS_NOT_STARTED = 127,
};

static const int KEYBOARD_SIGNALS[KEYBOARD_SIGNAL_COUNT] = {SIGINT, SIGQUIT};

/* They are ignored for as long as any thread waits for a command. */
static pthread_mutex_t keyboard_lock = PTHREAD_MUTEX_INITIALIZER;
static struct sigaction keyboard_actions[KEYBOARD_SIGNAL_COUNT];
static unsigned waiting_threads;

/* Fills `restored` with those that the command is not to ignore. */
static void ignore_keyboard(sigset_t *restored)
{
    const struct sigaction ignore = {.sa_handler = SIG_IGN};
    sigemptyset(restored);
    pthread_mutex_lock(&keyboard_lock);
    for (size_t i = 0; i < KEYBOARD_SIGNAL_COUNT; i++) {
        if (!waiting_threads)
            NEXT(sigaction)(KEYBOARD_SIGNALS[i], &ignore, &keyboard_actions[i]);
        if (keyboard_actions[i].sa_handler != SIG_IGN)
            sigaddset(restored, KEYBOARD_SIGNALS[i]);
    }
    waiting_threads++;
    pthread_mutex_unlock(&keyboard_lock);
}

static void restore_keyboard(void)
{
    pthread_mutex_lock(&keyboard_lock);
    if (--waiting_threads == 0)
        for (size_t i = 0; i < KEYBOARD_SIGNAL_COUNT; i++)
            NEXT(sigaction)(KEYBOARD_SIGNALS[i], &keyboard_actions[i], NULL);
    pthread_mutex_unlock(&keyboard_lock);
}

static void abandon_command(void *child)
{
    kill(*(pid_t *)child, SIGKILL);
    popen_wait(*(pid_t *)child);
    restore_keyboard();
}

static int await_command(pid_t child)
{
    int status = -1;
    pthread_cleanup_push(abandon_command, &child);
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    pthread_cleanup_pop(false);
    return status;
}

EXPORT int system(const char *command)
{
    if (!exec_is_hooked())
        return NEXT(system)(command);
    sigset_t restored, child_signal, mask;
    ignore_keyboard(&restored);
    sigemptyset(&child_signal);
    sigaddset(&child_signal, SIGCHLD);
    pthread_sigmask(SIG_BLOCK, &child_signal, &mask);

    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &mask);
    posix_spawnattr_setsigdefault(&attributes, &restored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    pid_t child = 0;
    int error = spawn_shell(&child, command ? command : "exit 0", NULL, &attributes);
    posix_spawnattr_destroy(&attributes);
    int status = error ? W_EXITCODE(STATUS_NOT_STARTED, 0) : await_command(child);

    restore_keyboard();
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    if (error)
        errno = error;
    return command ? status : status == 0;
}
