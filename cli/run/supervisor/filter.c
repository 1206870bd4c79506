/* Compiles the rules into a seccomp filter. */
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/rules.h"
#include "cli/run/supervisor/supervisor.h"
#include "launch/supervision.h"

#ifndef SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
#define SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV (1UL << 5)
#endif

enum {
    NUMBER_SETXATTRAT = 463,
    NUMBER_REMOVEXATTRAT = 466,
};

/* Callers of these fall back on calls that we can see. */
static const int WITHHELD[] = {SYS_io_uring_setup, NUMBER_SETXATTRAT, NUMBER_REMOVEXATTRAT};

struct program {
    struct sock_filter *steps;
    size_t count;
};

static void add(struct program *program, uint16_t code, uint32_t value, uint8_t skip_unless)
{
    ARRAY_PUSH(program->steps, program->count, ((struct sock_filter){code, 0, skip_unless, value}));
}

static void add_load(struct program *program, size_t offset)
{
    add(program, BPF_LD | BPF_W | BPF_ABS, (uint32_t)offset, 0);
}

static void add_rule(struct program *program, const struct rule *rule, uint32_t verdict)
{
    size_t argument = rule->only_if.argument;
    add_load(program, offsetof(struct seccomp_data, nr));
    /* Any other call skips the verdict, and the load and test of the argument before it. */
    add(program, BPF_JMP | BPF_JEQ, (uint32_t)rule->number, argument ? 3 : 1);
    if (argument) {
        add_load(program, offsetof(struct seccomp_data, args) + (argument - 1) * sizeof(uint64_t));
        if (rule->only_if.bits)
            add(program, BPF_JMP | BPF_JSET, rule->only_if.bits, 1);
        else
            add(program, BPF_JMP | BPF_JEQ, rule->only_if.equals, 1);
    }
    add(program, BPF_RET, verdict, 0);
}

static struct program compile(void)
{
    struct program program = {0};
    add_load(&program, offsetof(struct seccomp_data, arch));
    add(&program, BPF_JMP | BPF_JEQ, AUDIT_ARCH_I386, 1);
    add(&program, BPF_RET, SECCOMP_RET_ALLOW, 0);
    for (size_t i = 0; i < RULE_COUNT; i++)
        add_rule(&program, &RULES[i], SECCOMP_RET_USER_NOTIF);
    for (size_t i = 0; i < sizeof WITHHELD / sizeof *WITHHELD; i++)
        add_rule(&program, &(struct rule){.number = WITHHELD[i]}, SECCOMP_RET_ERRNO | ENOSYS);
    add_rule(&program, &(struct rule){SYS_access, .only_if = {2, .equals = SUPERVISION_PROBE}},
             SECCOMP_RET_ERRNO | EALREADY);
    add(&program, BPF_RET, SECCOMP_RET_ALLOW, 0);
    return program;
}

int filter_install(void)
{
    /* Once the supervisor has taken a call, no signal may make the program repeat it. */
    const unsigned long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW |
                                SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV;
    struct program program = compile();
    struct sock_fprog filter = {(unsigned short)program.count, program.steps};
    long listener = SYS(seccomp, SECCOMP_SET_MODE_FILTER, flags, &filter);
    /* Only an administrator may have a filter and still gain privileges. */
    if (listener == -EACCES && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0)
        listener = SYS(seccomp, SECCOMP_SET_MODE_FILTER, flags, &filter);
    free(program.steps);
    return (int)listener;
}
