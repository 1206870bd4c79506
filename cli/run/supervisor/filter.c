/* Compiles the rules into a seccomp filter. */
#include <assert.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/rules.h"
#include "cli/run/supervisor/supervisor.h"
#include "ioctls.h"
#include "launch/handover.h"
#include "launch/supervision.h"

#define X32_NUMBER_MASK 0xc0000000U /* so that -1, which is no call, is not taken for one */

enum {
    NUMBER_SETXATTRAT = 463,
    NUMBER_REMOVEXATTRAT = 466,
    NUMBER_FILE_SETATTR = 469,
};

/* Callers of these fall back on calls that we can see. */
static const int WITHHELD[] = {SYS_io_uring_setup, NUMBER_SETXATTRAT, NUMBER_REMOVEXATTRAT,
                               NUMBER_FILE_SETATTR};

/* Any other 32-bit call is stopped, only to mark the run incomplete. */
static const int HARMLESS_32_BIT[] = {CPU_HARMLESS_32_BIT_CALLS};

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

static void add_32_bit_calls(struct program *program)
{
    const size_t count = sizeof HARMLESS_32_BIT / sizeof *HARMLESS_32_BIT;
    const size_t steps_of_rule = 3;
    add_load(program, offsetof(struct seccomp_data, arch));
    add(program, BPF_JMP | BPF_JEQ, CPU_AUDIT_ARCH_32, (uint8_t)(count * steps_of_rule + 1));
    for (size_t i = 0; i < count; i++)
        add_rule(program, &(struct rule){.number = HARMLESS_32_BIT[i]}, SECCOMP_RET_ALLOW);
    add(program, BPF_RET, SECCOMP_RET_USER_NOTIF, 0);
    if (!CPU_X32_BIT)
        return;

    add_load(program, offsetof(struct seccomp_data, nr));
    add(program, BPF_ALU | BPF_AND, X32_NUMBER_MASK, 0);
    add(program, BPF_JMP | BPF_JEQ, CPU_X32_BIT, 1);
    add(program, BPF_RET, SECCOMP_RET_USER_NOTIF, 0);
}

struct sock_fprog filter_compile(void)
{
    struct program program = {0};
    add_32_bit_calls(&program);
    for (size_t i = 0; i < RULE_COUNT; i++)
        add_rule(&program, &RULES[i], SECCOMP_RET_USER_NOTIF);
    for (size_t i = 0; i < IOCTL_KIND_COUNT; i++)
        add_rule(&program,
                 &(struct rule){SYS_ioctl, .only_if = {2, .equals = IOCTL_KINDS[i].request}},
                 SECCOMP_RET_USER_NOTIF);
    for (size_t i = 0; i < sizeof WITHHELD / sizeof *WITHHELD; i++)
        add_rule(&program, &(struct rule){.number = WITHHELD[i]}, SECCOMP_RET_ERRNO | ENOSYS);
    add_rule(&program, &(struct rule){SUPERVISION_CALL, .only_if = SAYS(SUPERVISION_PROBE)},
             SECCOMP_RET_ERRNO | EALREADY);
    add(&program, BPF_RET, SECCOMP_RET_ALLOW, 0);
    assert(program.count <= HANDOVER_FILTER_CAPACITY);
    return (struct sock_fprog){(unsigned short)program.count, program.steps};
}
