/* A static program. It exits 0 if the scenario went as it would unsupervised. */
#include <linux/landlock.h>
#include <linux/openat2.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "tests/programs/scenario.h"

enum {
    APPENDS = 500,
    THREADS = 4,
    QUEUED_SIGNALS = 200,
    SIGNALS_BETWEEN_STOPS = 10,
};

/* The scenarios work on the files a, b and big, and the directory d. */
SCENARIO(content)
{
    int fd = open("big", O_RDWR), source = open("a", O_RDONLY), ends[2];
    struct iovec parts[] = {{"ab", 2}, {"cde", 3}};
    off_t from = 1, to = 90000;
    EXPECT(write(fd, "one", 3) == 3 && writev(fd, parts, 2) == 5 && lseek(fd, 0, SEEK_CUR) == 8);
    EXPECT(pwrite(fd, "two", 3, 5000) == 3 && pwritev(fd, parts, 2, 9000) == 5);
    EXPECT(pwritev2(fd, parts, 2, -1, RWF_APPEND) == 5);
    EXPECT(copy_file_range(source, &from, fd, &to, 3, 0) == 3 && from == 4 && to == 90003);
    EXPECT(lseek(fd, 100, SEEK_SET) == 100 && sendfile(fd, source, NULL, 2) == 2);
    EXPECT(pipe(ends) == 0 && write(ends[1], "piped", 5) == 5);
    EXPECT(splice(ends[0], NULL, fd, NULL, 5, 0) == 5);
    EXPECT(fcntl(fd, F_SETFL, O_APPEND) == 0 && write(fd, "end", 3) == 3);
    EXPECT(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 16384, 8192) == 0);
    EXPECT(ftruncate(fd, 200000) == 0 && truncate("b", 1) == 0);
    EXPECT(syscall(SYS_write, fd, NULL, 5) == -1 && errno == EFAULT);
    EXPECT(syscall(SYS_pwrite64, fd, "x", 1, -1L) == -1 && errno == EINVAL);
}

SCENARIO(names)
{
    int directory = open("d", O_PATH);
    struct stat status;
    umask(027);
    EXPECT(creat("made", 0666) == directory + 1 && stat("made", &status) == 0);
    EXPECT((status.st_mode & 0777) == 0640 && fcntl(directory + 1, F_GETFD) == 0);
    EXPECT(open("made", O_CREAT | O_EXCL, 0666) == -1 && errno == EEXIST);
    struct open_how how = {.flags = O_WRONLY | O_TRUNC | O_CLOEXEC};
    int fd = (int)syscall(SYS_openat2, AT_FDCWD, "big", &how, sizeof how);
    EXPECT(fcntl(fd, F_GETFD) == FD_CLOEXEC && fchmod(fd, 0600) == 0 && futimens(fd, NULL) == 0);
    EXPECT(mkdirat(directory, "inner", 0777) == 0 && mkfifo("fifo", 0666) == 0);
    EXPECT(symlink("a", "link") == 0 && linkat(AT_FDCWD, "a", directory, "twin", 0) == 0);
    EXPECT(chmod("link", 0400) == 0 && utimes("b", (struct timeval[]){{1, 0}, {2, 0}}) == 0);
    EXPECT(renameat2(AT_FDCWD, "a", AT_FDCWD, "b", RENAME_EXCHANGE) == 0);
    EXPECT(renameat(AT_FDCWD, "a", directory, "moved") == 0 && unlink("b") == 0);
    EXPECT(rmdir("d") == -1 && errno == ENOTEMPTY);
    EXPECT(syscall(SYS_unlinkat, AT_FDCWD, NULL, 0) == -1 && errno == EFAULT);
    struct sockaddr_un address = {AF_UNIX, "socket"};
    EXPECT(bind(socket(AF_UNIX, SOCK_STREAM, 0), (void *)&address, sizeof address) == 0);
}

SCENARIO(maps)
{
    char *big =
        mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, open("big", O_RDWR), getpagesize());
    char *small = mmap(NULL, 2, PROT_READ, MAP_SHARED, open("a", O_RDWR), 0);
    EXPECT(big != MAP_FAILED && mprotect(small, 2, PROT_READ | PROT_WRITE) == 0);
    big[100] = small[1] = '!';
}

SCENARIO(own_descriptor)
{
    EXPECT(dup2(open("a", O_RDONLY), 7) == 7 && write(creat("/dev/fd/7", 0666), "x", 1) == 1);
}

static void *append(void *unused)
{
    for (int i = 0; i < APPENDS; i++) {
        int fd = open("a", O_WRONLY | O_APPEND | O_CREAT, 0666);
        EXPECT(write(fd, "x", 1) == 1 && close(fd) == 0);
    }
    return unused;
}

static void do_nothing(int number)
{
    (void)number;
}

static void start_alarms(suseconds_t interval)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, interval}, {0, interval}}, NULL);
}

/* No call fails with EINTR, and none is made twice. */
SCENARIO(storm)
{
    struct stat before, after;
    pthread_t threads[THREADS];
    EXPECT(stat("a", &before) == 0);
    start_alarms(storm_interval(300));
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, append, NULL);
    for (int i = 0, sink = open("/dev/null", O_WRONLY); i < APPENDS; i++)
        EXPECT(write(sink, "x", 1) == 1 && mkdir("m", 0777) == 0 && rmdir("m") == 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    EXPECT(stat("a", &after) == 0 && after.st_size == before.st_size + THREADS * APPENDS);
}

static volatile sig_atomic_t next_value;

static void count_in_order(int number, siginfo_t *signal, void *context)
{
    (void)number, (void)context;
    if (signal->si_value.sival_int != next_value++ || signal->si_pid != getppid())
        _exit(EXIT_FAILURE);
}

/* Each signal that meets a stopped call arrives once, in order and with its value. */
SCENARIO(queued_signals)
{
    struct sigaction action = {.sa_sigaction = count_in_order, .sa_flags = SA_SIGINFO};
    int sink = MUST(open("/dev/null", O_WRONLY)), status = -1;
    MUST(sigaction(SIGRTMIN, &action, NULL));
    pid_t child = MUST(fork());
    while (child == 0 && next_value < QUEUED_SIGNALS)
        EXPECT(write(sink, "x", 1) == 1);
    if (child == 0)
        _exit(EXIT_SUCCESS);
    for (int value = 0; value < QUEUED_SIGNALS; value++) {
        MUST(sigqueue(child, SIGRTMIN, (union sigval){value}));
        if (value % SIGNALS_BETWEEN_STOPS == 0) {
            MUST(kill(child, SIGSTOP));
            EXPECT(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
            MUST(kill(child, SIGCONT));
        }
        usleep(500);
    }
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

SCENARIO(interruptions)
{
    static char filling[1 << 20];
    int ends[2];
    start_alarms(20000);
    EXPECT(pipe(ends) == 0 && write(ends[1], filling, sizeof filling) > 0);
    EXPECT(write(ends[1], "x", 1) == -1 && errno == EINTR);
    EXPECT(mkfifo("fifo", 0666) == 0 && creat("fifo", 0666) == -1 && errno == EINTR);
#ifndef __aarch64__ /* see traced_call_repeat_unless_handled */
    start_alarms(0);
    if (fork() == 0)
        _exit(usleep(20000));
    EXPECT(epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, 100) == 0);
#endif
}

SCENARIO(debugger)
{
    start_alarms(0);
    pid_t child = fork();
    if (child == 0)
        _exit(ptrace(PTRACE_TRACEME, 0, 0, 0) != 0);
    int status = -1;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

SCENARIO(childless)
{
    sigset_t pending;
    EXPECT(waitpid(-1, NULL, WNOHANG | __WALL) == -1 && errno == ECHILD);
    EXPECT(sigpending(&pending) == 0 && !sigismember(&pending, SIGCHLD));
}

SCENARIO(locks)
{
    int fd = creat("a", 0666);
    EXPECT(flock(fd, LOCK_EX) == 0 && write(fd, "x", 1) == 1 && close(fd) == 0);
    EXPECT(flock(open("a", O_RDONLY), LOCK_EX | LOCK_NB) == 0);
}

SCENARIO(size_limit)
{
    signal(SIGXFSZ, SIG_IGN);
    EXPECT(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, 4}) == 0);
    EXPECT(write(creat("a", 0666), "too long", 8) == 4);
}

/* The sandbox forbids only removing files. */
SCENARIO(sandbox)
{
    struct landlock_ruleset_attr handled = {.handled_access_fs = LANDLOCK_ACCESS_FS_REMOVE_FILE};
    long rules = syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0);
    if (rules < 0)
        exit(STATUS_UNSUPPORTED);
    EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    EXPECT(syscall(SYS_landlock_restrict_self, rules, 0) == 0);
    EXPECT(unlink("a") == -1 && errno == EACCES && write(creat("b", 0666), "x", 1) == 1);
}

SCENARIO(other_user)
{
    EXPECT(chmod("b", 0666) == 0 && setgid(65534) == 0 && setuid(65534) == 0);
    EXPECT(creat("a", 0666) == -1 && errno == EACCES && write(creat("b", 0666), "x", 1) == 1);
}

SCENARIO(secretive)
{
    EXPECT(prctl(PR_SET_DUMPABLE, 0) == 0 && unlink("a") == 0);
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
