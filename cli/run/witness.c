#include "cli/run/witness.h"

#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "launch/companion.h"

enum {
    PATIENCE_MILLIS = 2000
};

static _Noreturn void testify(int channel)
{
    prctl(PR_SET_NAME, "signal-witness"); /* or `pkill wayback` would look like a group's signal */
    dup2(channel, STDIN_FILENO);
    descriptors_close_from(STDIN_FILENO + 1);
    for (int number; recv(STDIN_FILENO, &number, sizeof number, 0) == sizeof number;) {
        sigset_t only;
        sigemptyset(&only);
        sigaddset(&only, number);
        bool saw = sigtimedwait(&only, NULL, &(struct timespec){0}) == number;
        send(STDIN_FILENO, &saw, sizeof saw, MSG_NOSIGNAL);
    }
    _exit(0);
}

struct witness witness_start(void)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return (struct witness){-1, -1};
    struct witness witness = {fork(), ends[0]};
    if (witness.pid == 0)
        testify(ends[1]);
    close(ends[1]);
    return witness;
}

bool witness_saw(struct witness *witness, int number)
{
    bool saw = false;
    if (witness->pid > 0 &&
        (send(witness->channel, &number, sizeof number, MSG_NOSIGNAL) != sizeof number ||
         poll(&(struct pollfd){witness->channel, POLLIN, 0}, 1, PATIENCE_MILLIS) != 1 ||
         recv(witness->channel, &saw, sizeof saw, 0) != sizeof saw))
        witness_dismiss(witness);
    return saw;
}

void witness_dismiss(struct witness *witness)
{
    if (witness->pid > 0 && kill(witness->pid, SIGKILL) == 0)
        waitpid(witness->pid, NULL, 0);
    if (witness->channel >= 0)
        close(witness->channel);
    *witness = (struct witness){-1, -1};
}
