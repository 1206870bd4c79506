/*
 * typist COMMAND... < LINES: types each line at a shell in a pty, and prints what it shows.
 * The shell's Nth prompt must contain "<N:", and the typist waits for that before the Nth line.
 */
#include <err.h>
#include <poll.h>
#include <pty.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PATIENCE_MILLIS = 20000,
    STATUS_BROKEN = 99, /* the typist itself failed */
};

static char shown[1 << 20];
static size_t shown_length;

/* False once the terminal has no one on it. */
static bool watch(int terminal)
{
    fflush(stdout);
    if (poll(&(struct pollfd){terminal, POLLIN, 0}, 1, PATIENCE_MILLIS) <= 0)
        errx(STATUS_BROKEN, "the shell has gone quiet");
    char *fresh = shown + shown_length;
    ssize_t count = read(terminal, fresh, sizeof shown - shown_length);
    if (count <= 0)
        return false;
    fwrite(fresh, 1, (size_t)count, stdout);
    shown_length += (size_t)count;
    /* fish 4 waits for the terminal to say what it is. */
    if (memmem(fresh, (size_t)count, "\033[0c", 4))
        dprintf(terminal, "\033[?62c");
    return true;
}

int main(int argc, char **argv)
{
    int terminal;
    pid_t shell = argc > 1 ? forkpty(&terminal, NULL, NULL, &(struct winsize){50, 500, 0, 0}) : -1;
    if (shell < 0)
        errx(STATUS_BROKEN, "usage: typist COMMAND...");
    if (shell == 0) {
        execvp(argv[1], argv + 1);
        err(127, "%s", argv[1]);
    }
    char line[4096], prompt[32];
    for (int number = 1; fgets(line, sizeof line, stdin); number++) {
        snprintf(prompt, sizeof prompt, "<%d:", number);
        while (!memmem(shown, shown_length, prompt, strlen(prompt)))
            if (!watch(terminal))
                errx(STATUS_BROKEN, "the shell ended before prompt %d", number);
        dprintf(terminal, "%s", line);
    }
    while (watch(terminal))
        continue;
    int status = 0;
    waitpid(shell, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
