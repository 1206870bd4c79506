/*
 * A command describes itself. Parsing, --help, the man page and the completions all come from that
 * description. To add one, define `const struct command NAME_command` and list it in
 * cli/commands/list.h.
 *
 * main parses the words with arguments_parse and passes the result to the command's `run`, which
 * asks for options by their long names. Whatever returns STATUS_USAGE has already said why.
 */
#ifndef WAYBACK_COMMAND_H
#define WAYBACK_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cli/base/message.h"

struct command_option {
    const char *name;  /* without the dashes; a list ends with {0} */
    char letter;       /* or 0 */
    const char *value; /* what it takes, such as "WHEN"; NULL for a switch */
    const char *help;
};

// clang-format off
#define OPTION_JSON {"json", 0, NULL, "print one JSON object a line"}
#define OPTION_DRY_RUN {"dry-run", 0, NULL, "show what would be done, and change nothing"}
#define OPTION_YES {"yes", 'y', NULL, "do not ask first"}
// clang-format on

struct example {
    const char *line; /* a list ends with {0} */
    const char *meaning;
};

enum command_flag {
    COMMAND_HIDDEN = 1 << 0,        /* for Wayback's own use */
    COMMAND_CHANGES_FILES = 1 << 1, /* is a run of its own, so that it can be undone */
    COMMAND_TAKES_PROGRAM = 1 << 2, /* options end at the first operand */
    COMMAND_IS_LINK = 1 << 3,       /* started under its own name, as vstat is */
    COMMAND_IS_HOOK = 1 << 4,       /* no word is refused, and no notice is printed */
};

enum {
    OPTION_LIMIT = 24,
    ANY_NUMBER = INT32_MAX,
};

struct arguments {
    const struct command *command;
    char **operands; /* ends with NULL */
    size_t count;
    const char *values[OPTION_LIMIT];
};

struct command {
    const char *name;
    const char *operands;    /* as in the usage line: "PATH..." */
    const char *summary;     /* a few words, in lower case */
    const char *description; /* sentences; they are wrapped when shown, and \n ends a paragraph */
    const struct command_option *options; /* may be NULL */
    const struct example *examples; /* may be NULL in a hidden command, as may the description */
    size_t min_operands;
    size_t max_operands;
    unsigned flags;
    int (*run)(const struct arguments *arguments); /* returns an enum exit_status */
};

extern const struct command *const COMMANDS[]; /* ends with NULL */
const struct command *command_find(const char *name);

/* `argv[0]` is the command's name. Returns an exit status. */
int arguments_parse(struct arguments *arguments, const struct command *command, int argc,
                    char **argv, bool *wants_help);

/* An option that the command does not list is never given. */
bool option_given(const struct arguments *arguments, const char *name);
const char *option_value(const struct arguments *arguments, const char *name); /* or NULL */

bool option_takes_when(const struct command_option *option);

/* Leaves `count` alone unless the option is given. Returns an exit status. */
int option_number(const struct arguments *arguments, const char *name, uint64_t *count);

/* Accepts only digits. */
bool count_parse(const char *text, uint64_t *count);

/* Says what is wrong and where the help is. Returns STATUS_USAGE. */
int usage_error(const struct command *command, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* "wayback " or, for a link, "". */
const char *command_prefix(const struct command *command);

/* Whether to ask before acting: on a terminal, without --yes or --dry-run. */
bool confirmation_is_needed(const struct arguments *arguments);

#endif
