/* jail KIND COMMAND...: runs it in a sandbox of that kind. */
#include "tests/programs/lock_in.h"

int main(int argc, char **argv)
{
    EXPECT(argc > 2);
    if (strcmp(argv[1], "landlock") == 0) {
        landlock_to((const char *[]){".", "/dev", NULL});
    } else if (strcmp(argv[1], "container") == 0) { /* as far as Docker's profile bears on us */
        const int denied[] = {SYS_pidfd_getfd, SYS_kcmp, SYS_process_madvise, END_OF_CALLS};
        filter_calls(denied, SECCOMP_RET_ERRNO | EPERM, SECCOMP_RET_ALLOW, 0);
    } else if (strcmp(argv[1], "no_statx") == 0) {
        const int denied[] = {SYS_statx, SYS_poll, END_OF_CALLS};
        filter_calls(denied, SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW, 0);
    } else {
        EXPECT(strcmp(argv[1], "listener") == 0);
        int listener = filter_calls((const int[]){SYS_acct, END_OF_CALLS}, SECCOMP_RET_USER_NOTIF,
                                    SECCOMP_RET_ALLOW, SECCOMP_FILTER_FLAG_NEW_LISTENER);
        MUST(fcntl(listener, F_SETFD, 0));
    }
    return MUST(execvp(argv[2], argv + 2));
}
