/* The beginning and the end of a process under the shim. */
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "capture.h"
#include "launch/step.h"
#include "launch/supervision.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/mappings.h"
#include "shim/hooks/objects.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/stdio_patch.h"
#include "shim/hooks/trap/trap.h"

extern const char wayback_cli_marker[] __attribute__((weak, visibility("default")));
/* Where the kernel left argc, argv and the environment. It is set before environ is. */
extern long *initial_stack __asm__("__libc_stack_end");

/* The library is linked without the C start files, which would define this: see the Makefile. */
void *const __dso_handle = (void *)&__dso_handle;

struct inherited process_inherited;

static void note_program(const char *argument)
{
    const char *slash = strrchr(argument, '/');
    struct text name = text_start(process_inherited.program, sizeof process_inherited.program);
    text_add(&name, slash ? slash + 1 : argument + (argument[0] == '-'));
}

/* Absolute, so that it still holds after cd; but LD_PRELOAD can't spell a space or a colon. */
static void note_library(void)
{
    const struct link_map *own = hook_own_object();
    const char *name = own ? own->l_name : "";
    static char absolute[PATH_MAX];
    process_inherited.library = name;
    if (name[0] == '/' || SYS(getcwd, absolute, sizeof absolute) < 0 || strpbrk(absolute, ": "))
        return;
    struct text text = {absolute, sizeof absolute, strlen(absolute), false};
    text_add(&text, "/");
    text_add(&text, name);
    process_inherited.library = absolute;
}

/* One call costs less than the page faults of the vDSO's first use. */
static int ask_kernel_for_time(clockid_t clock, struct timespec *now)
{
    return (int)SYS(clock_gettime, clock, now);
}

static void join_run(char *const argv[], char *const environment[])
{
    struct inherited *inherited = &process_inherited;
    const char *run_text = environment_value(environment, RUN_VARIABLE);
    if (run_text && run_parse(run_text, &inherited->run)) {
        inherited->given_run = inherited->run.id;
    } else {
        run_begin(&inherited->run, argv);
        /* A sanitizer can call a hook before libc has set environ. */
        run_note_user_dirs(&inherited->run, environment);
    }
    settings_load(&inherited->settings, environment);
}

/* The shells that a command starts in turn, as make does, are a part of its step. */
static __attribute__((noinline, cold)) void step_if_shell(char *const argv[])
{
    struct run *run = &process_inherited.run;
    const char *command = step_shell_command(argv);
    if (!command)
        return;
    if (run->flags & RUN_IS_SHELL) {
        run->flags &= ~(uint32_t)RUN_IS_SHELL;
        return;
    }
    run->flags &= ~(uint32_t)RUN_SHELL_STEPS;
    step_begin(STEP_BY_SHELL, command, process_inherited.supervised);
}

static bool is_probe(char *const argv[], char *const environment[])
{
    return argv[0] && argv[1] && strcmp(argv[1], PROBE_COMMAND) == 0 &&
           environment_enables(environment, PROBE_VARIABLE);
}

void process_start(void)
{
    /* Whatever this calls that is hooked goes straight through. */
    hooks_state = HOOKS_OFF;
    char **argv = (char **)(initial_stack + 1);
    char **environment = argv + initial_stack[0] + 1;
    if ((wayback_cli_marker && !is_probe(argv, environment)) || launch_is_disabled(environment))
        return;

    int saved_errno = errno;
    sys_use_clock(ask_kernel_for_time);
    note_program(argv[0] ? argv[0] : "");
    note_library();
    join_run(argv, environment);
    sys_use_clock((int (*)(clockid_t, struct timespec *))hook_find_in_libc("clock_gettime"));
    process_inherited.supervised = supervision_is_active();
    bool shells_are_steps = process_inherited.run.flags & RUN_SHELL_STEPS;
    if (shells_are_steps && process_inherited.supervised)
        step_if_shell(argv);
    if (process_inherited.supervised && supervision_says_locked_in()) {
        hooks_state = HOOKS_LOCKED_IN;
        errno = saved_errno;
        return;
    }
    const struct capture_setup setup = {
        .environment = process_inherited.settings.entries,
        .run = &process_inherited.run,
        .program = process_inherited.program,
        .library = process_inherited.library,
        .has_no_signal_handlers = true,
        .sees_own_process = true,
        .request_compaction = process_request_compaction,
    };
    if (!process_inherited.supervised)
        capture_start(&setup);
    if (shells_are_steps && !process_inherited.supervised)
        step_if_shell(argv);
    stdio_patch_note_descriptor(STDOUT_FILENO);
    stdio_patch_note_descriptor(STDERR_FILENO);
    hooks_state = HOOKS_ACTIVE;
    if (process_inherited.supervised)
        trap_give_up();
    else
        objects_survey();
    errno = saved_errno;
}

void process_report_unseen(const char *reason)
{
    program_report_unseen(process_inherited.program, reason);
}

void process_end(void)
{
    if (!hooks_active())
        return;
    mappings_end();
    capture_reset();
}

static void end_after_destructors(int status, void *unused)
{
    (void)status, (void)unused;
    if (!hooks_active())
        return;
    mappings_end();
    capture_exiting();
}

/* Handlers run newest first, and the one that calls the destructors is registered after this. */
__attribute__((constructor)) static void construct(void)
{
    if (!hooks_active())
        return;
    on_exit(end_after_destructors, NULL);
    at_quick_exit(process_end);
}

EXPORT void _exit(int status)
{
    process_end();
    NEXT(_exit)(status);
    __builtin_unreachable();
}
EXPORT_ALIAS(_Exit, _exit);

/* AddressSanitizer refuses to start unless it is the first library, or is told not to mind. */
EXPORT const char *sanitizer_options(void) __asm__("__asan_default_options");
EXPORT const char *sanitizer_options(void)
{
    return "verify_asan_link_order=0";
}
