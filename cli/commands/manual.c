/* A hidden command, with which the build writes the man page and the completion scripts. */
#include <string.h>

#include "cli/commands/commands.h"
#include "cli/commands/manual/manual.h"

static int run_manual(const struct arguments *arguments)
{
    static const struct {
        const char *name;
        void (*print)(void);
    } FORMS[] = {
        {"man", man_page_print},
        {"bash", completion_print_bash},
        {"zsh", completion_print_zsh},
        {"fish", completion_print_fish},
    };
    for (size_t i = 0; i < sizeof FORMS / sizeof *FORMS; i++) {
        if (strcmp(arguments->operands[0], FORMS[i].name) == 0) {
            FORMS[i].print();
            return STATUS_DONE;
        }
    }
    return usage_error(arguments->command, "unknown form '%s'", arguments->operands[0]);
}

const struct command manual_command = {
    .name = "manual",
    .operands = "man|bash|zsh|fish",
    .summary = "print the man page, or the completion script for a shell",
    .min_operands = 1,
    .max_operands = 1,
    .flags = COMMAND_HIDDEN,
    .run = run_manual,
};
