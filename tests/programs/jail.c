/* jail KIND COMMAND...: runs it in a sandbox of that kind. */
#include <sys/mount.h>

#include "tests/programs/lock_in.h"

static void deny_dispatch(void)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_prctl, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args)),
        BPF_JUMP(BPF_JMP | BPF_JEQ, PR_SET_SYSCALL_USER_DISPATCH, 0, 1),
        BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EINVAL),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
    };
    MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    MUST(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
               &(struct sock_fprog){sizeof steps / sizeof *steps, steps}));
}

int main(int argc, char **argv)
{
    EXPECT(argc > 2);
    if (strcmp(argv[1], "landlock") == 0) {
        landlock_to((const char *[]){".", "/dev", NULL});
    } else if (strcmp(argv[1], "hiding") == 0) { /* the directory $HIDDEN */
        enter_namespaces(CLONE_NEWNS);
        MUST(mount("none", getenv("HIDDEN"), "tmpfs", 0, NULL));
    } else if (strcmp(argv[1], "container") == 0) { /* as far as Docker's profile bears on us */
        const int denied[] = {SYS_pidfd_getfd, SYS_kcmp, SYS_process_madvise, END_OF_CALLS};
        filter_calls(denied, SECCOMP_RET_ERRNO | EPERM, SECCOMP_RET_ALLOW, 0);
    } else if (strcmp(argv[1], "no_dispatch") == 0) { /* as on a kernel without the trap */
        deny_dispatch();
    } else if (strcmp(argv[1], "no_statx") == 0) {
        const int denied[] = {SYS_statx, SYS_ppoll, END_OF_CALLS};
        filter_calls(denied, SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW, 0);
    } else {
        EXPECT(strcmp(argv[1], "listener") == 0);
        int listener = filter_calls((const int[]){SYS_acct, END_OF_CALLS}, SECCOMP_RET_USER_NOTIF,
                                    SECCOMP_RET_ALLOW, SECCOMP_FILTER_FLAG_NEW_LISTENER);
        MUST(fcntl(listener, F_SETFD, 0));
    }
    return MUST(execvp(argv[2], argv + 2));
}
