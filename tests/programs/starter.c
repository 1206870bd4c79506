/*
 * starter WAY PROGRAM SCRIPT: clears its environment, moves into ./sub, starts `sh -c SCRIPT` from
 * the file PROGRAM in that way, and exits with its status. With no arguments, it lists the ways.
 */
#include <err.h>
#include <fcntl.h>
#include <sched.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    STATUS_BROKEN = 99 /* the starter itself failed */
};

static const char *way;
static char *program;
static char *words[] = {"sh", "-c", NULL, NULL};
static char *nothing[] = {NULL};

/* With no way chosen, every one is passed through, and so listed. */
static bool is(const char *name)
{
    if (!way)
        puts(name);
    return way && strcmp(way, name) == 0;
}

static void replace_self(void)
{
    if (is("execve"))
        execve(program, words, nothing);
    if (is("execv"))
        execv(program, words);
    if (is("execvp"))
        execvp(program, words);
    if (is("execvpe"))
        execvpe(program, words, nothing);
    if (is("execl"))
        execl(program, words[0], words[1], words[2], NULL);
    if (is("execle"))
        execle(program, words[0], words[1], words[2], NULL, nothing);
    if (is("execlp"))
        execlp(program, words[0], words[1], words[2], NULL);
    if (is("fexecve"))
        fexecve(open(program, O_PATH | O_CLOEXEC), words, nothing);
    if (is("execveat"))
        execveat(open("/", O_PATH | O_CLOEXEC), program + 1, words, nothing, 0);
    if (is("syscall"))
        syscall(SYS_execve, program, words, nothing);
}

static int exec_in_child(void *unused)
{
    (void)unused;
    execve(program, words, NULL);
    _exit(127);
}

static int start_child(void)
{
    static _Alignas(16) char stack[1 << 16];
    pid_t child = -1;
    // NOLINTBEGIN(clang-analyzer-*,cert-env33-c): these calls are the subject
    if (is("vfork") && (child = vfork()) == 0)
        exec_in_child(NULL);
    if (is("system"))
        return system(words[2]);
    if (is("popen"))
        return pclose(popen(words[2], "r"));
    if (is("popen-fclose"))
        return ((int (*volatile)(FILE *)){fclose})(popen(words[2], "w"));
    // NOLINTEND(clang-analyzer-*,cert-env33-c)
    if (is("clone"))
        child = clone(exec_in_child, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL);
    if (is("posix_spawn"))
        posix_spawn(&child, program, NULL, NULL, words, nothing);
    if (is("posix_spawnp"))
        posix_spawnp(&child, program, NULL, NULL, words, NULL);
    int status = -1;
    if (child > 0)
        waitpid(child, &status, 0);
    return status;
}

/* Truncates sub/old, and creates sub/deep/new, by file actions alone. */
static int spawn_with_actions(void)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addchdir_np(&actions, "sub");
    posix_spawn_file_actions_addopen(&actions, 1, "old", O_WRONLY | O_TRUNC, 0);
    posix_spawn_file_actions_addopen(&actions, 8, "deep", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, 8, 9);
    posix_spawn_file_actions_addfchdir_np(&actions, 9);
    posix_spawn_file_actions_addopen(&actions, 2, "new", O_WRONLY | O_CREAT | O_EXCL, 0444);
    pid_t child;
    int status = -1;
    if (posix_spawn(&child, program, &actions, NULL, words, environ) == 0)
        waitpid(child, &status, 0);
    return status != 0;
}

int main(int argc, char **argv)
{
    if (argc == 4) {
        way = argv[1];
        program = argv[2];
        words[2] = argv[3];
        if (is("actions"))
            return spawn_with_actions();
        if (clearenv() != 0 || chdir("sub") != 0)
            err(STATUS_BROKEN, "sub");
    }
    replace_self();
    int status = start_child();
    if (way && environ)
        errx(STATUS_BROKEN, "environ was touched");
    if (!way)
        return 0;
    return WIFEXITED(status) ? WEXITSTATUS(status) : STATUS_BROKEN;
}
