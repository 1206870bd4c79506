/* A program that enters a sandbox as it runs. Each scenario finds "file", "other" and "dir". */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "cpu.h"
#include "tests/programs/lock_in.h"

static _Alignas(16) char stack[256 * 1024];

static void overwrite(int fd)
{
    EXPECT(pwrite(fd, "new", 3, 1000) == 3);
}

static void expect_success(pid_t child)
{
    int status = -1;
    EXPECT(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

SCENARIO(landlock_with_only_an_open_file)
{
    int fd = MUST(open("file", O_WRONLY));
    overwrite(fd);
    landlock_to((const char *[]){NULL});
    MUST(ftruncate(fd, 10));
    puts("still heard");
    EXPECT(unlink("other") == -1 && errno == EACCES);
    EXPECT(open("other", O_WRONLY | O_TRUNC) == -1 && errno == EACCES);
    EXPECT(rmdir("dir") == -1 && errno == EACCES);
}

SCENARIO(landlock_to_a_directory)
{
    landlock_to((const char *[]){"dir", NULL});
    overwrite(MUST(creat("dir/new", 0644)));
    EXPECT(rename("other", "dir/other") == -1 && mkdir("new", 0755) == -1);
}

SCENARIO(mapping_from_before)
{
    char *bytes = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, open("file", O_RDWR), 0);
    bytes[0] = 'A';
    landlock_to((const char *[]){NULL});
    bytes[1] = 'B';
}

/* The call that libc's function of this name makes. */
#if CPU_HAS_OLD_CALLS
#define LIBC_CALL(name) SYS_##name
#else
#define LIBC_CALL(name) SYS_##name##at
#endif

SCENARIO(allow_list)
{
    const int allowed[] = {SYS_pwrite64,      SYS_write,          SYS_close,
                           LIBC_CALL(unlink), LIBC_CALL(symlink), LIBC_CALL(rename),
                           SYS_openat,        SYS_exit_group,     END_OF_CALLS};
    int fd = MUST(open("file", O_WRONLY));
    filter_calls(allowed, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS, 0);
    overwrite(fd);
    MUST(close(fd));
    MUST(close(MUST(open("new", O_WRONLY | O_CREAT, 0644))));
    MUST(rename("new", "other"));
    MUST(symlink("other", "link"));
    EXPECT(unlink("absent@-1") == -1 && errno == ENOENT);
    MUST(write(STDOUT_FILENO, "done\n", 5));
}

SCENARIO(deny_list_holds)
{
    filter_calls((const int[]){LIBC_CALL(unlink), END_OF_CALLS}, SECCOMP_RET_ERRNO | EDOM,
                 SECCOMP_RET_ALLOW, 0);
    EXPECT(unlink("other") == -1 && errno == EDOM);
    overwrite(MUST(open("file", O_WRONLY)));
}

static volatile sig_atomic_t trapped;

static void note_trap(int number)
{
    trapped = number;
}

SCENARIO(own_handler_for_trapped_calls)
{
    signal(SIGSYS, note_trap);
    /* So that our trap is on, and must give the signal back. */
    EXPECT(mmap(NULL, 4096, PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
    filter_calls((const int[]){LIBC_CALL(unlink), END_OF_CALLS}, SECCOMP_RET_TRAP,
                 SECCOMP_RET_ALLOW, 0);
    unlink("other");
    EXPECT(trapped == SIGSYS);
    overwrite(MUST(open("file", O_WRONLY)));
}

SCENARIO(only_asking_for_seccomp)
{
    MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    EXPECT(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, NULL) == -1 && errno == EFAULT);
    EXPECT(syscall(SYS_seccomp, SECCOMP_SET_MODE_STRICT, 1, NULL) == -1 && errno == EINVAL);
    EXPECT(prctl(PR_GET_SECCOMP) == 0);
    MUST(unlink("other"));
}

static atomic_bool is_locked_in;

static void *append_until_locked_in(void *unused)
{
    int fd = MUST(open("other", O_WRONLY | O_APPEND));
    while (!is_locked_in)
        MUST(write(fd, "x", 1));
    MUST(ftruncate(fd, 3));
    MUST(mkdir("new", 0755));
    return unused;
}

SCENARIO(another_thread_stays_free)
{
    pthread_t thread;
    pthread_create(&thread, NULL, append_until_locked_in, NULL);
    landlock_to((const char *[]){NULL});
    is_locked_in = true;
    pthread_join(thread, NULL);
}

SCENARIO(first_child_is_init)
{
    enter_namespaces(CLONE_NEWPID);
    MUST(close(MUST(creat("pidfile", 0644))));
    MUST(rmdir("dir"));
    pid_t child = fork();
    if (child == 0)
        _exit(getpid() != 1 || unlink("other"));
    expect_success(child);
}

SCENARIO(new_root)
{
    enter_namespaces(0);
    MUST(symlink("/../../file", "dir/link"));
    MUST(chroot("."));
    overwrite(MUST(open("/dir/link", O_WRONLY | O_CREAT, 0644)));
    MUST(chdir("/dir"));
    MUST(unlink("../../../other"));
}

SCENARIO(other_mounts)
{
    enter_namespaces(CLONE_NEWNS);
    MUST(mount("other", "file", NULL, MS_BIND, NULL));
    overwrite(MUST(open("file", O_WRONLY | O_TRUNC)));
    MUST(mount("none", "dir", "tmpfs", 0, NULL));
    overwrite(MUST(creat("dir/fleeting", 0644)));
}

SCENARIO(unnamed_file_is_linked_in)
{
    char path[32];
    enter_namespaces(CLONE_NEWNS);
    int fd = MUST(open(".", O_TMPFILE | O_WRONLY, 0644));
    overwrite(fd);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    MUST(linkat(AT_FDCWD, path, AT_FDCWD, "new", AT_SYMLINK_FOLLOW));
}

static int chdir_and_leave(void *unused)
{
    (void)unused;
    _exit(chdir("/") != 0);
}

SCENARIO(child_with_empty_thread_storage)
{
    static uintptr_t storage[1024];
    const int flags = CLONE_VM | CLONE_VFORK | CLONE_SETTLS | SIGCHLD;
    MUST(unlink("other"));
    pid_t child = clone(chdir_and_leave, stack + sizeof stack, flags, NULL, NULL, storage + 512);
    expect_success(child);
}

static int remove_other(void *unused)
{
    (void)unused;
    return unlink("other") != 0;
}

SCENARIO(parent_of_a_sandbox_keeps_its_privileges)
{
    pid_t child = clone(remove_other, stack + sizeof stack, CLONE_NEWUSER | SIGCHLD, NULL);
    if (child < 0)
        exit(STATUS_UNSUPPORTED);
    expect_success(child);
    EXPECT(prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 0 && prctl(PR_GET_SECCOMP) == 0);
    EXPECT(wait(NULL) == -1 && errno == ECHILD);
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
