/* A dynamic program that makes its own system calls. Each scenario finds "file" and "other". */
#include <limits.h>
#include <linux/sched.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <threads.h>
#include <time.h>
#include <ucontext.h>

#include "cpu.h"
#include "tests/programs/raw_call.h"
#include "tests/programs/scenario.h"

enum {
    STACK_SIZE = 256 * 1024,
    RESTORER_FLAG = 0x04000000,
};

static _Alignas(16) char stack[STACK_SIZE];
static volatile sig_atomic_t handled;

static void destroy(void)
{
    long fd = RAW(open, "file", O_WRONLY);
    EXPECT(RAW(pwrite64, fd, "raw", 3, 1000) == 3 && RAW(close, fd) == 0);
    EXPECT(RAW(unlink, "other") == 0);
}

/* Not inlined: its registers would be in doubt after a vfork. */
static __attribute__((noinline)) void make_directory(void)
{
    EXPECT(RAW(mkdir, "new", 0755) == 0);
}

static void expect_success(long child)
{
    int status = -1;
    EXPECT(child > 0 && waitpid((pid_t)child, &status, __WALL) == child && status == 0);
}

static void expect_no_supervisor(void)
{
    if (CPU_HAS_TRAP)
        EXPECT(prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 0 && prctl(PR_GET_SECCOMP) == 0);
}

static sigset_t all_signals(void)
{
    sigset_t all;
    sigfillset(&all);
    return all;
}

static bool blocks_sigsys(void)
{
    sigset_t mask;
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    return sigismember(&mask, SIGSYS);
}

SCENARIO(plain)
{
    destroy();
    EXPECT(RAW(unlink, "absent") == -ENOENT && RAW(unlink, 1) == -EFAULT);
    expect_no_supervisor();
}

SCENARIO(half_through_libc)
{
    int fd = (int)RAW(open, "other", O_WRONLY);
    EXPECT(RAW(write, fd, "new\n", 4) == 4);
    MUST(ftruncate(fd, 4));
    MUST(close(MUST(creat("temporary", 0644))));
    EXPECT(RAW(rename, "temporary", "file") == 0);
}

#if CPU_HAS_TRAP
SCENARIO(errno_and_registers_are_kept)
{
    long number = SYS_unlink, kept = 0x1234, red_zone = 0;
    double vector = 2.5;
    errno = EDOM;
    __asm__ volatile("sub $256, %%rsp; movq $77, -128(%%rsp); syscall\n"
                     "mov $39, %%eax; syscall; mov -128(%%rsp), %3; add $256, %%rsp"
                     : "+a"(number), "+d"(kept), "+x"(vector), "=b"(red_zone)
                     : "D"("other")
                     : "rcx", "r11", "memory", "cc");
    EXPECT(errno == EDOM && number == getpid() && kept == 0x1234 && vector == 2.5);
    EXPECT(red_zone == 77);
}
#endif

static void *destroy_in_thread(void *blocks)
{
    EXPECT(blocks_sigsys() == (blocks != NULL));
    destroy();
    return NULL;
}

SCENARIO(thread)
{
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, destroy_in_thread, NULL) == 0);
    pthread_join(thread, NULL);
}

SCENARIO(thread_with_the_smallest_stack)
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, (size_t)PTHREAD_STACK_MIN);
    EXPECT(pthread_create(&thread, &attributes, destroy_in_thread, NULL) == 0);
    pthread_join(thread, NULL);
}

SCENARIO(thread_with_all_signals_blocked)
{
    pthread_t thread;
    sigset_t all = all_signals();
    pthread_sigmask(SIG_SETMASK, &all, NULL);
    EXPECT(pthread_create(&thread, NULL, destroy_in_thread, &all) == 0);
    pthread_join(thread, NULL);
}

SCENARIO(thread_with_a_mask_of_its_own)
{
    pthread_t thread;
    pthread_attr_t attributes;
    sigset_t all = all_signals();
    pthread_attr_init(&attributes);
    pthread_attr_setsigmask_np(&attributes, &all);
    EXPECT(pthread_create(&thread, &attributes, destroy_in_thread, &all) == 0);
    pthread_join(thread, NULL);
}

static void destroy_at_end(void *unused)
{
    (void)unused;
    destroy();
}

static int leave_it_to_destructor(void *key)
{
    return pthread_setspecific(*(pthread_key_t *)key, key);
}

SCENARIO(destructor_of_a_c11_thread)
{
    pthread_key_t key;
    thrd_t thread;
    pthread_key_create(&key, destroy_at_end);
    EXPECT(thrd_create(&thread, leave_it_to_destructor, &key) == thrd_success);
    thrd_join(thread, NULL);
}

static void destroy_on_notice(union sigval done)
{
    destroy();
    sem_post(done.sival_ptr);
}

SCENARIO(thread_of_a_timer)
{
    static sem_t done;
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD,
                             .sigev_notify_function = destroy_on_notice,
                             .sigev_value.sival_ptr = &done};
    sem_init(&done, 0, 0);
    MUST(timer_create(CLOCK_MONOTONIC, &event, &timer));
    MUST(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL));
    sem_wait(&done);
}

static void *wait_in_raw_call(void *unused)
{
    RAW(pause);
    return unused;
}

SCENARIO(signal_interrupts_a_raw_wait)
{
    pthread_t thread;
    void *result = NULL;
    destroy();
    pthread_create(&thread, NULL, wait_in_raw_call, NULL);
    while (pthread_tryjoin_np(thread, &result) == EBUSY) {
        /* Its handler is libc's own, and does nothing else. */
        MUST(setuid(getuid()));
        usleep(1000);
    }
}

SCENARIO(raw_mask)
{
    uint64_t all = UINT64_MAX, seen = 0;
    EXPECT(RAW(rt_sigprocmask, SIG_SETMASK, &all, NULL, sizeof all) == 0);
    destroy();
    EXPECT(RAW(rt_sigprocmask, SIG_BLOCK, NULL, &seen, sizeof seen) == 0);
    printf("%lx\n", (unsigned long)seen);
    EXPECT(RAW(rt_sigprocmask, SIG_BLOCK, 8, NULL, sizeof seen) == -EFAULT);
}

static void destroy_in_handler(int number)
{
    (void)number;
    destroy();
}

SCENARIO(handler_that_blocks_everything)
{
    struct sigaction action = {.sa_handler = destroy_in_handler, .sa_mask = all_signals()}, seen;
    MUST(sigaction(SIGUSR1, &action, NULL));
    raise(SIGUSR1);
    MUST(sigaction(SIGUSR1, NULL, &seen));
    EXPECT(sigismember(&seen.sa_mask, SIGSYS));
}

static sigset_t leave_pending(void)
{
    sigset_t all = all_signals();
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = destroy_in_handler}, NULL);
    sigprocmask(SIG_SETMASK, &all, NULL);
    raise(SIGUSR1);
    sigdelset(&all, SIGUSR1);
    return all;
}

SCENARIO(handler_within_sigsuspend)
{
    sigset_t mask = leave_pending();
    EXPECT(sigsuspend(&mask) == -1 && errno == EINTR);
}

SCENARIO(handler_within_ppoll)
{
    sigset_t mask = leave_pending();
    EXPECT(ppoll(NULL, 0, NULL, &mask) == -1 && errno == EINTR);
}

SCENARIO(handler_on_another_stack)
{
    MUST(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL));
    struct sigaction action = {.sa_handler = destroy_in_handler, .sa_flags = SA_ONSTACK};
    MUST(sigaction(SIGUSR1, &action, NULL));
    raise(SIGUSR1);
}

#if CPU_HAS_TRAP
static __attribute__((naked)) void return_from_handler(void)
{
    __asm__("mov $15, %eax; syscall");
}

SCENARIO(raw_handler_with_its_own_return)
{
    unsigned long action[] = {(unsigned long)destroy_in_handler, RESTORER_FLAG,
                              (unsigned long)return_from_handler, UINT64_MAX};
    EXPECT(RAW(rt_sigaction, SIGUSR1, action, NULL, sizeof(uint64_t)) == 0);
    raise(SIGUSR1);
}
#endif

SCENARIO(context_that_blocks_everything)
{
    static ucontext_t here, there;
    getcontext(&there);
    there.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    there.uc_link = &here;
    there.uc_sigmask = all_signals();
    makecontext(&there, destroy, 0);
    MUST(swapcontext(&here, &there));
}

static void count_signal(int number)
{
    handled += number == SIGSYS;
}

SCENARIO(own_use_of_sigsys)
{
    sigset_t only, pending;
    sigemptyset(&only);
    sigaddset(&only, SIGSYS);
    EXPECT(signal(SIGSYS, count_signal) == SIG_DFL);
    destroy();
    raise(SIGSYS);
    EXPECT(handled == 1);
    sigprocmask(SIG_BLOCK, &only, NULL);
    raise(SIGSYS);
    sigpending(&pending);
    EXPECT(handled == 1 && sigismember(&pending, SIGSYS));
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    EXPECT(handled == 2 && signal(SIGSYS, SIG_IGN) == count_signal);
    raise(SIGSYS);
    make_directory();
}

SCENARIO(sigsys_still_kills)
{
    int status = 0;
    destroy();
    pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_DUMPABLE, 0);
        raise(SIGSYS);
        _exit(0);
    }
    EXPECT(waitpid(child, &status, 0) == child && WIFSIGNALED(status));
    EXPECT(WTERMSIG(status) == SIGSYS);
}

SCENARIO(programs_inherit_its_masks)
{
    char *show[] = {"grep", "^Sig[BI]", "/proc/self/status", NULL};
    sigset_t all = all_signals();
    pid_t child;
    sigprocmask(SIG_SETMASK, &all, NULL);
    EXPECT(posix_spawnp(&child, show[0], NULL, NULL, show, environ) == 0);
    expect_success(child);
    signal(SIGSYS, SIG_IGN);
    EXPECT(execv("absent", show) == -1);
    destroy();
    execvp(show[0], show);
    EXPECT(false);
}

static _Noreturn void destroy_and_exit(void)
{
    destroy();
    expect_no_supervisor();
    _exit(0);
}

SCENARIO(fork)
{
    pid_t child = fork();
    if (child == 0)
        destroy_and_exit();
    expect_success(child);
}

SCENARIO(raw_fork)
{
    long child = RAW(fork);
    if (child == 0)
        destroy_and_exit();
    expect_success(child);
    make_directory();
}

// NOLINTBEGIN(clang-analyzer-*): a vfork child that does more than exec is the very point
SCENARIO(vfork)
{
    pid_t child = vfork();
    if (child == 0)
        destroy_and_exit();
    expect_success(child);
    make_directory();
}
// NOLINTEND(clang-analyzer-*)

SCENARIO(raw_vfork_and_exec_with_no_environment)
{
    static char *words[] = {"rm", "other", NULL};
    long child = RAW(vfork);
    if (child == 0)
        _exit((int)RAW(execve, "/bin/rm", words, NULL));
    expect_success(child);
    make_directory();
}

/* The child has a stack of its own, so it can't return from here. */
static long clone_onto_stack(long number, long first, long second, void (*body)(void))
{
#if defined(__x86_64__)
    register long r10 __asm__("r10") = 0;
    __asm__ volatile("syscall; test %%rax, %%rax; jnz 1f; call *%%rbx; 1:"
                     : "+a"(number)
                     : "D"(first), "S"(second), "d"(0), "r"(r10), "b"(body)
                     : "rcx", "r11", "memory", "cc");
    return number;
#else
    register long x8 __asm__("x8") = number;
    register long x0 __asm__("x0") = first;
    register long x1 __asm__("x1") = second;
    __asm__ volatile("svc #0; cbnz x0, 1f; blr %[body]; 1:"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), [body] "r"(body)
                     : "x30", "memory");
    return x0;
#endif
}

SCENARIO(raw_clone_with_a_stack)
{
    expect_success(clone_onto_stack(SYS_clone, CLONE_VM | CLONE_VFORK | SIGCHLD,
                                    (long)(stack + sizeof stack), destroy_and_exit));
}

SCENARIO(raw_clone3_that_clears_handlers)
{
    struct clone_args request = {.flags = CLONE_VM | CLONE_VFORK | CLONE_CLEAR_SIGHAND,
                                 .exit_signal = SIGCHLD,
                                 .stack = (uintptr_t)stack,
                                 .stack_size = sizeof stack};
    expect_success(clone_onto_stack(SYS_clone3, (long)&request, sizeof request, destroy_and_exit));
}

static void destroy_beside_parent(void)
{
    long result = RAW(unlink, "other");
    RAW(exit, result);
}

SCENARIO(raw_thread)
{
    expect_success(clone_onto_stack(SYS_clone, CLONE_VM | SIGCHLD, (long)(stack + sizeof stack),
                                    destroy_beside_parent));
    make_directory();
}

static int destroy_in_clone(void *unused)
{
    (void)unused;
    destroy_and_exit();
}

SCENARIO(clone)
{
    expect_success(clone(destroy_in_clone, stack + sizeof stack, SIGCHLD, NULL));
}

#if CPU_HAS_TRAP
SCENARIO(own_use_of_dispatch)
{
    static char selector = SYSCALL_DISPATCH_FILTER_ALLOW;
    MUST(prctl(PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, 0, 0, &selector));
    destroy();
}
#endif

SCENARIO(mapping)
{
    long fd = RAW(open, "file", O_RDWR);
    char *bytes = (char *)RAW(mmap, NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd);
    bytes[0] = 'X';
    RAW(exit_group, 0);
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
