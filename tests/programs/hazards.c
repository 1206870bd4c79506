/*
 * Things that a host does, which a shim could break. Each changes "file", and prints what it sees:
 * that must be the same with the shim as without it.
 */
#include <dirent.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "tests/programs/scenario.h"

#define SHOW(call) (errno = EDOM, show(#call, (long)(call)))

enum {
    PAGE = 4096,
    THREADS = 4,
    ROUNDS = 200,
    MOST_DESCRIPTORS = 1100,
};

static int shared_fd;
static atomic_bool should_stop;

static void show(const char *text, long result)
{
    printf("%s = %ld, %s\n", text, result, strerrorname_np(errno));
}

static int changed_file(void)
{
    int fd = MUST(open("file", O_RDWR));
    MUST(write(fd, "new", 3));
    return fd;
}

static void limit_descriptors(rlim_t count)
{
    struct rlimit limit;
    MUST(getrlimit(RLIMIT_NOFILE, &limit));
    limit.rlim_cur = count < limit.rlim_max ? count : limit.rlim_max;
    MUST(setrlimit(RLIMIT_NOFILE, &limit));
}

static void wait_for(pid_t child)
{
    int status;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

static pthread_t started(void *(*work)(void *), long argument)
{
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, work, (void *)argument) == 0);
    return thread;
}

static void *write_own_page(void *page)
{
    for (long i = 0; i < ROUNDS; i++)
        MUST(pwrite(shared_fd, &i, sizeof i, (long)page * PAGE + i));
    return NULL;
}

static void *write_until_stopped(void *unused)
{
    while (!should_stop)
        MUST(pwrite(shared_fd, "same", 4, PAGE));
    return unused;
}

static void *flush_until_stopped(void *stream)
{
    while (!should_stop) {
        rewind(stream);
        EXPECT(fputs("same", stream) >= 0 && fflush(NULL) == 0);
    }
    return NULL;
}

static void *open_fifo(void *unused)
{
    MUST(open("fifo", O_WRONLY | O_CREAT | O_TRUNC, 0644));
    return unused;
}

static void cancel(pthread_t thread)
{
    usleep(2000);
    void *result;
    EXPECT(pthread_cancel(thread) == 0 && pthread_join(thread, &result) == 0);
    EXPECT(result == PTHREAD_CANCELED);
}

static void write_from_handler(int number)
{
    if (pwrite(shared_fd, "sig", 3, 2L * PAGE) != 3)
        _exit(number);
}

static void change_from_handler(int number)
{
    int fd = open("file", O_WRONLY | O_TRUNC);
    if (write(fd, "sig", 3) != 3 || close(fd) || rename("file", "other") || !access("no/such", 0))
        _exit(number);
}

static int lock_holder_seen_by_child(void)
{
    pid_t child = MUST(fork());
    if (child == 0) {
        struct flock lock = {.l_type = F_WRLCK};
        _exit(fcntl(open("file", O_RDWR), F_GETLK, &lock) || lock.l_pid != getppid());
    }
    int status;
    return waitpid(child, &status, 0) == child && status == 0;
}

SCENARIO(errno_after_success)
{
    int fd = changed_file();
    SHOW(write(fd, "x", 1));
    SHOW(ftruncate(fd, PAGE));
    SHOW(fchmod(fd, 0600));
    SHOW(close(fd));
    SHOW(open("new", O_WRONLY | O_CREAT, 0644));
    SHOW(fclose(fopen("other", "w")));
    SHOW(rename("other", "new"));
    SHOW(unlink("new"));
    SHOW(rmdir("dir"));
    SHOW(readdir(opendir(".")) != NULL);
}

SCENARIO(failing_calls)
{
    int fd = changed_file();
    SHOW(open("file", O_WRONLY | O_CREAT | O_EXCL, 0644));
    SHOW(open("dir", O_WRONLY | O_TRUNC));
    SHOW(open("file/v0", O_RDONLY));
    SHOW(open("no/such@1h", O_WRONLY | O_CREAT, 0644));
    SHOW(write(open("file", O_RDONLY), "x", 1));
    SHOW(pwrite(fd, "x", 1, -1));
    SHOW(ftruncate(fd, -1));
    SHOW(posix_fallocate(fd, 0, 0));
    SHOW(fchmod(AT_FDCWD, 0700));
    SHOW(rename("file", "dir"));
    SHOW(rename("dir", "dir/inside"));
    SHOW(link("dir", "new"));
    SHOW(unlink("dir"));
    SHOW(rmdir("."));
    SHOW(mkdir("", 0755));
    SHOW(mkstemp((char[]){"XXXXX"}));
    SHOW(fopen("file", "?") != NULL);
    SHOW(freopen("no/such", "r", stdin) != NULL);
    SHOW(mmap(NULL, 0, PROT_WRITE, MAP_SHARED, fd, 0) == MAP_FAILED);
    SHOW(dup3(fd, fd, 0));
    SHOW(syscall(-1));
}

SCENARIO(bad_pointers)
{
    int fd = changed_file();
    static void *volatile bad[] = {NULL, (void *)PAGE};
    for (size_t i = 0; i < 2; i++) {
        /* NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): that is the test */
        SHOW(open(bad[i], O_WRONLY | O_TRUNC));
        SHOW(fopen(bad[i], "w") != NULL);
        SHOW(stat(bad[i], &(struct stat){0}));
        SHOW(access(bad[i], F_OK));
        SHOW(unlink(bad[i]));
        SHOW(rename("file", bad[i]));
        SHOW(rename("missing", bad[i]));
        SHOW(link("missing", bad[i]));
        SHOW(symlink(bad[i], "new"));
        SHOW(symlink("a@1h", bad[i]));
        SHOW(chmod(bad[i], 0));
        SHOW(truncate(bad[i], 0));
        SHOW(write(fd, bad[i], PAGE));
        SHOW(writev(fd, bad[i], 1));
        SHOW(writev(fd, &(struct iovec){bad[i], PAGE}, 1));
        SHOW(syscall(SYS_openat2, AT_FDCWD, "file", bad[i], 24L));
    }
    SHOW(copy_file_range(open("other", O_RDONLY), bad[1], fd, bad[1], 1, 0));
}

SCENARIO(buffer_lost_between_rapid_writes)
{
    int fd = changed_file();
    for (int round = 0; round < ROUNDS / 10; round++) {
        void *buffer = mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        for (int i = 0; i < ROUNDS / 10; i++)
            MUST(pwrite(fd, buffer, PAGE, 0));
        MUST(round % 2 ? munmap(buffer, PAGE) : mprotect(buffer, PAGE, PROT_NONE));
        SHOW(pwrite(fd, buffer, PAGE, 0));
    }
}

SCENARIO(descriptor_numbers)
{
    closefrom(STDERR_FILENO + 1);
    limit_descriptors(MOST_DESCRIPTORS);
    int fd = changed_file();
    for (int expected = fd + 1; expected < MOST_DESCRIPTORS - 100; expected++) {
        EXPECT((expected % 2 ? dup(fd) : open("other", O_RDONLY)) == expected);
        MUST(pwrite(fd, &expected, sizeof expected, 0));
    }
}

SCENARIO(descriptors_look_closed)
{
    limit_descriptors(MOST_DESCRIPTORS);
    int fd = changed_file();
    for (int probe = fd + 1; probe < MOST_DESCRIPTORS; probe++)
        if (fcntl(probe, F_GETFD) >= 0 || !fstat(probe, &(struct stat){0}) || dup(probe) >= 0 ||
            write(probe, "x", 1) >= 0 || !close(probe))
            printf("%d is open\n", probe);
    MUST(write(fd, "x", 1));
    DIR *directory = opendir("/proc/self/fd");
    for (struct dirent *entry; (entry = readdir(directory));)
        puts(entry->d_name);
}

SCENARIO(descriptors_swept_away)
{
    limit_descriptors(MOST_DESCRIPTORS);
    int fd = changed_file();
    closefrom(fd + 1);
    MUST(write(fd, "a", 1));
    MUST(syscall(SYS_close_range, fd + 1, ~0U, 0));
    MUST(write(fd, "b", 1));
    int sink = MUST(open("other", O_WRONLY));
    for (int number = MOST_DESCRIPTORS - 100; number > sink; number--)
        EXPECT(dup2(sink, number) == number && write(fd, "c", 1) == 1);
}

SCENARIO(few_descriptors)
{
    closefrom(STDERR_FILENO + 1);
    limit_descriptors(16);
    int fd = changed_file();
    while (open("other", O_WRONLY) >= 0)
        puts("one more");
    SHOW(write(fd, "at the limit", 12));
    SHOW(unlink("other"));
    SHOW(close(15));
    SHOW(open("file", O_WRONLY | O_TRUNC));
}

SCENARIO(record_locks)
{
    int fd = MUST(open("file", O_WRONLY));
    MUST(lockf(fd, F_LOCK, 0));
    MUST(write(fd, "new", 3));
    MUST(truncate("file", PAGE));
    MUST(chmod("file", 0600));
    MUST(link("file", "twin"));
    MUST(unlink("twin"));
    MUST(open("file", O_WRONLY | O_TRUNC));
    EXPECT(lock_holder_seen_by_child());
}

SCENARIO(lease)
{
    int fd = MUST(open("file", O_WRONLY));
    MUST(write(fd, "new", 3));
    SHOW(fcntl(fd, F_SETLEASE, F_WRLCK));
}

SCENARIO(threads)
{
    shared_fd = changed_file();
    pthread_t threads[THREADS];
    for (long i = 0; i < THREADS; i++)
        threads[i] = started(write_own_page, i);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

SCENARIO(streams_in_threads)
{
    pthread_t flusher = started(flush_until_stopped, (long)fopen("file", "r+"));
    usleep(2000);
    for (int i = 0; i < ROUNDS; i++)
        MUST(fclose(fopen("other", "w")));
    should_stop = true;
    pthread_join(flusher, NULL);
    MUST(truncate("file", 0));
}

SCENARIO(fork_beside_a_writer)
{
    shared_fd = changed_file();
    MUST(pwrite(shared_fd, "same", 4, PAGE));
    pthread_t writer = started(write_until_stopped, 0);
    for (int i = 0; i < ROUNDS / 10; i++) {
        pid_t child = MUST(fork());
        if (child == 0)
            _exit(pwrite(shared_fd, "child", 5, i) != 5);
        wait_for(child);
    }
    should_stop = true;
    pthread_join(writer, NULL);
}

SCENARIO(vfork)
{
    int fd = changed_file();
    pid_t child = vfork(); /* NOLINT(clang-analyzer-*): shells do just this */
    if (child == 0)        /* NOLINTNEXTLINE(clang-analyzer-*) */
        _exit(dup2(open("other", O_WRONLY | O_TRUNC), fd) != fd || write(fd, "child", 5) != 5);
    wait_for(child);
    MUST(write(fd, "parent", 6));
}

SCENARIO(cancellation)
{
    shared_fd = changed_file();
    cancel(started(write_until_stopped, 0));
    MUST(mkfifo("fifo", 0644));
    cancel(started(open_fifo, 0));
    MUST(pwrite(shared_fd, "same", 4, PAGE));
}

SCENARIO(signal_during_writes)
{
    shared_fd = changed_file();
    MUST(sigaction(SIGALRM, &(struct sigaction){.sa_handler = write_from_handler}, NULL));
    ualarm(storm_interval(200), storm_interval(200));
    for (int i = 0; i < ROUNDS / 10; i++)
        write_own_page(NULL);
    ualarm(0, 0);
    raise(SIGALRM);
    sigset_t blocked;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    SHOW(sigisemptyset(&blocked));
}

SCENARIO(handler_on_a_small_stack)
{
    size_t size = (size_t)sysconf(_SC_MINSIGSTKSZ) + 2L * PAGE;
    size_t guard_size = (size_t)getpagesize();
    char *guard =
        mmap(NULL, guard_size + size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    MUST(mprotect(guard, guard_size, PROT_NONE));
    MUST(sigaltstack(&(stack_t){.ss_sp = guard + guard_size, .ss_size = size}, NULL));
    MUST(sigaction(SIGUSR1,
                   &(struct sigaction){.sa_handler = change_from_handler, .sa_flags = SA_ONSTACK},
                   NULL));
    raise(SIGUSR1);
}

SCENARIO(file_size_limit)
{
    signal(SIGXFSZ, SIG_DFL);
    MUST(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}));
    int fd = changed_file();
    signal(SIGXFSZ, SIG_IGN);
    SHOW(pwrite(fd, "xy", 2, (1 << 20) - 1));
    SHOW(pwrite(fd, "x", 1, 1 << 20));
}

SCENARIO(direct_io)
{
    static _Alignas(PAGE) char block[PAGE];
    int fd = open("file", O_RDWR | O_DIRECT);
    if (fd < 0)
        exit(STATUS_UNSUPPORTED);
    SHOW(pwrite(fd, block, PAGE, PAGE));
    SHOW(pwrite(fd, block, 1, 1));
}

SCENARIO(write_only_file)
{
    MUST(chmod("file", S_IWUSR));
    int fd = MUST(open("file", O_WRONLY));
    SHOW(write(fd, "new", 3));
    SHOW(truncate("file", PAGE));
    MUST(chmod("file", 0644));
}

SCENARIO(longest_path)
{
    char path[PATH_MAX] = "";
    for (size_t length = 0; length < PATH_MAX - 250; length += 201) {
        memset(path + length, 'd', 200);
        path[length + 200] = '/';
        MUST(mkdir(path, 0755));
    }
    memset(path + strlen(path), 'f', PATH_MAX - 1 - strlen(path));
    MUST(rename("file", path));
    SHOW(write(open(path, O_WRONLY | O_TRUNC), "new", 3));
    SHOW(rename(path, "file"));
    while (strrchr(path, '/')) {
        *strrchr(path, '/') = '\0';
        MUST(rmdir(path));
    }
}

SCENARIO(change_of_user)
{
    int fd = changed_file();
    if (geteuid() != 0)
        exit(STATUS_UNSUPPORTED);
    MUST(seteuid(1234));
    SHOW(open("other", O_WRONLY | O_TRUNC));
    SHOW(unlink("other"));
    MUST(seteuid(0));
    SHOW(write(fd, "again", 5));
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
