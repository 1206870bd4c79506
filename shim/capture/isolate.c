#include "shim/capture/isolate.h"

#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    STACK_SIZE = 32 << 20, /* untouched pages cost nothing */
    DESCRIPTORS_NEEDED = 32,
};

struct task {
    const struct context *context;
    int (*function)(void *);
    void *argument;
    int result;
};

/* Raises a limit to `wanted`, or else to the hard one. Returns the old soft and the new hard. */
static struct rlimit lift_limit(int resource, rlim_t wanted)
{
    struct rlimit limit = {0};
    SYS(getrlimit, resource, &limit);
    struct rlimit lifted = {wanted, wanted};
    if (limit.rlim_max >= wanted || SYS(setrlimit, resource, &lifted)) {
        lifted = (struct rlimit){limit.rlim_max, limit.rlim_max};
        SYS(setrlimit, resource, &lifted);
    }
    return (struct rlimit){limit.rlim_cur, lifted.rlim_max};
}

static bool call_uses(const struct pending *pending, int fd)
{
    const struct captured_call *call = &pending->call;
    bool was_just_opened = call->kind == RECORD_TRUNCATE && fd == pending->result;
    return fd == call->operands[0].dirfd || fd == call->operands[1].dirfd || was_just_opened;
}

/* Where the limit leaves too few, closes the child's copies of the host's highest descriptors. */
static void free_descriptors(const struct pending *pending)
{
    struct rlimit files = lift_limit(RLIMIT_NOFILE, 0);
    if (files.rlim_max >= files.rlim_cur + DESCRIPTORS_NEEDED)
        return;
    int top = (int)files.rlim_max;
    int lowest = top < DESCRIPTORS_NEEDED / 2 ? 0 : STDERR_FILENO + 1;
    for (int fd = top - 1; fd >= lowest && fd >= top - DESCRIPTORS_NEEDED; fd--)
        if (!call_uses(pending, fd))
            SYS(close, fd);
}

static void run_task(void *argument)
{
    struct task *task = argument;
    SYS(prctl, PR_SET_PDEATHSIG, SIGKILL);
    free_descriptors(&task->context->pending);
    if (task->context->limits_file_size)
        lift_limit(RLIMIT_FSIZE, RLIM_INFINITY);
    task->result = task->function(task->argument);
}

int isolate_call(struct context *context, int (*function)(void *), void *argument)
{
    static const uint64_t ALL_SIGNALS = ~UINT64_C(0);
    bool may_have_child = sys_may_run_in_child();
    if (may_have_child && !context->isolation_stack) {
        long address = SYS(mmap, NULL, STACK_SIZE, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
        context->isolation_stack = address < 0 ? NULL : (void *)address;
    }
    struct task task = {context, function, argument, -EINTR};
    uint64_t mask = 0;
    SYS(rt_sigprocmask, SIG_SETMASK, &ALL_SIGNALS, &mask, sizeof mask);
    long child =
        may_have_child && context->isolation_stack
            ? sys_run_in_child(CLONE_UNTRACED, (char *)context->isolation_stack + STACK_SIZE,
                               run_task, &task)
            : -ENOMEM;
    if (child > 0)
        SYS(wait4, child, NULL, __WCLONE, NULL);
    SYS(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
    if (child > 0)
        return task.result;
    /* Without a child the work runs here, and refuses what would drop the host's POSIX locks. */
    context->writer.isolation_failed = true;
    int result = context->limits_file_size ? (int)child : function(argument);
    context->writer.isolation_failed = false;
    return result;
}

void isolate_release(struct context *context)
{
    if (context->isolation_stack)
        SYS(munmap, context->isolation_stack, STACK_SIZE);
    context->isolation_stack = NULL;
}
