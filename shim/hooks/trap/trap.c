#include "shim/hooks/trap/trap.h"

#include <fcntl.h>
#include <linux/prctl.h>
#include <stdatomic.h>
#include <string.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/objects.h"
#include "shim/hooks/process/sandbox.h"
#include "shim/hooks/trap/handler.h"
#include "shim/hooks/trap/sigsys.h"
#include "sys.h"
#include "trace.h"

enum {
    STATUS_CAPACITY = 512 /* reaches past the tracer's line in /proc/self/status */
};

static _Atomic char selector = SYSCALL_DISPATCH_FILTER_ALLOW; /* the kernel reads it */
static atomic_bool is_ruled_out;
static atomic_bool has_raw_calls;
static struct address_range libc_code;

bool trap_is_on(void)
{
    return selector == SYSCALL_DISPATCH_FILTER_BLOCK;
}

bool trap_sees_raw_calls(void)
{
    return has_raw_calls && trap_is_on();
}

static bool use_gate_in_libc(void)
{
    if (!trap_move_gate())
        return false;
    libc_code = object_code(hook_libc_object()->l_addr);
    return true;
}

static bool ask_kernel_to_dispatch(void)
{
    return SYS(prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, libc_code.start,
               libc_code.end - libc_code.start, &selector) == 0;
}

void trap_disarm(void)
{
    SYS(prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF);
}

void trap_arm_thread(bool blocks_sigsys)
{
    if (CPU_HAS_TRAP && !is_ruled_out && ask_kernel_to_dispatch())
        sigsys_reserve(blocks_sigsys);
}

void trap_arm_child(void)
{
    if (!is_ruled_out && sigsys_is_reserved())
        ask_kernel_to_dispatch();
}

bool trap_arm_first_thread(void)
{
    /* Valgrind makes every call itself, from outside libc. */
    if (is_ruled_out || sys_is_under_valgrind())
        return false;
    if (!sigsys_is_reserved() && (libc_code.end || use_gate_in_libc()))
        trap_arm_thread(false);
    return sigsys_is_reserved();
}

/* A debugger would stop at every SIGSYS. */
static __attribute__((noinline)) bool is_traced(void)
{
    static const char LABEL[] = "\nTracerPid:\t";
    char status[STATUS_CAPACITY] = "";
    int fd = sys_open(AT_FDCWD, "/proc/thread-self/status", O_RDONLY, 0);
    SYS(read, fd, status, sizeof status - 1);
    sys_close(fd);
    const char *line = strstr(status, LABEL);
    return line && line[sizeof LABEL - 1] != '0';
}

static bool turn_on(void)
{
    if (trap_is_on())
        return true;
    if (!CPU_HAS_TRAP || is_ruled_out || is_traced() || !trap_arm_first_thread())
        return false;
    sigsys_take();
    selector = SYSCALL_DISPATCH_FILTER_BLOCK;
    TRACE("trap on: raw calls are seen");
    return true;
}

void trap_give_up(void)
{
    if (capture_in_vfork_child()) {
        trap_disarm();
        return;
    }
    is_ruled_out = true;
    has_raw_calls = false;
    selector = SYSCALL_DISPATCH_FILTER_ALLOW;
    sigsys_give_back();
}

void trap_rule_out(void)
{
    if (has_raw_calls)
        sandbox_supervise_raw_calls();
    trap_give_up();
}

void trap_note_raw_calls(void)
{
    has_raw_calls = true;
    if (!turn_on())
        trap_rule_out();
}

void trap_note_generated_code(void)
{
    /* A compiler at run time comes here all the time, and must not ask about a tracer each time. */
    static atomic_bool was_tried;
    if (!was_tried && hooks_state == HOOKS_ACTIVE && !atomic_exchange(&was_tried, true))
        turn_on();
}
