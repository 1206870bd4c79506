#include "cli/commands/common/command.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    FIRST_LONG_CODE = 256, /* getopt gives this plus the option's index */
    HELP_CODE = FIRST_LONG_CODE + OPTION_LIMIT,
};

struct getopt_tables {
    struct option names[OPTION_LIMIT + 2]; /* with --help, and the end */
    char letters[sizeof "+:h" + OPTION_LIMIT * (sizeof "x:" - 1)];
};

const struct command *command_find(const char *name)
{
    for (const struct command *const *command = COMMANDS; *command; command++)
        if (strcmp((*command)->name, name) == 0)
            return *command;
    return NULL;
}

const char *command_prefix(const struct command *command)
{
    return command->flags & COMMAND_IS_LINK ? "" : "wayback ";
}

int usage_error(const struct command *command, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    message_list(format, values);
    va_end(values);
    hint("usage: %s%s%s %s", command_prefix(command), command->name,
         command->options ? " [OPTION...]" : "", command->operands);
    hint("'%s%s --help' has examples", command_prefix(command), command->name);
    return STATUS_USAGE;
}

static int option_count(const struct command *command)
{
    int count = 0;
    while (command->options && command->options[count].name)
        count++;
    assert(count <= OPTION_LIMIT);
    return count;
}

static void fill_tables(struct getopt_tables *tables, const struct command *command)
{
    int count = option_count(command);
    char *letter = stpcpy(tables->letters, command->flags & COMMAND_TAKES_PROGRAM ? "+:h" : ":h");
    for (int i = 0; i < count; i++) {
        const struct command_option *option = &command->options[i];
        int takes = option->value ? required_argument : no_argument;
        tables->names[i] = (struct option){option->name, takes, NULL, FIRST_LONG_CODE + i};
        if (option->letter)
            *letter++ = option->letter;
        if (option->letter && option->value)
            *letter++ = ':';
    }
    tables->names[count] = (struct option){"help", no_argument, NULL, HELP_CODE};
}

static int option_index(const struct command *command, int code)
{
    if (code >= FIRST_LONG_CODE)
        return code - FIRST_LONG_CODE;
    for (int i = 0; i < option_count(command); i++)
        if (command->options[i].letter == code)
            return i;
    return -1;
}

/* getopt takes the start of a long option for the whole, unless several share it. */
static bool is_ambiguous(const struct option *names, const char *word)
{
    const char *start = word + strlen("--");
    size_t length = strcspn(start, "=");
    int count = 0;
    for (; names->name; names++)
        count += strncmp(names->name, start, length) == 0;
    return count > 1;
}

static int refuse_option(const struct command *command, const struct option *names, int code,
                         const char *word)
{
    if (code == ':')
        return usage_error(command, "%s needs a value", word);
    if (optopt >= FIRST_LONG_CODE)
        return usage_error(command, "%.*s takes no value", (int)strcspn(word, "="), word);
    if (!optopt)
        return usage_error(command, "%s option %s",
                           is_ambiguous(names, word) ? "ambiguous" : "unknown", word);
    if (isdigit((unsigned char)optopt))
        return usage_error(command, "unknown option -%c; a WHEN goes after --at, or in PATH@WHEN",
                           optopt);
    return usage_error(command, "unknown option -%c", optopt);
}

int arguments_parse(struct arguments *arguments, const struct command *command, int argc,
                    char **argv, bool *wants_help)
{
    struct getopt_tables tables = {0};
    fill_tables(&tables, command);
    *arguments = (struct arguments){.command = command};
    *wants_help = false;
    if (command->flags & COMMAND_IS_HOOK) {
        *wants_help = argc == 2 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0);
        int first = argc > 1 && strcmp(argv[1], "--") == 0 ? 2 : 1;
        arguments->operands = argv + first;
        arguments->count = (size_t)(argc - first);
        return STATUS_DONE;
    }
    optind = 0; /* makes getopt start afresh */
    for (int code; (code = getopt_long(argc, argv, tables.letters, tables.names, NULL)) != -1;) {
        if (code == HELP_CODE || code == 'h') {
            *wants_help = true;
            return STATUS_DONE;
        }
        int index = option_index(command, code);
        if (index < 0)
            return refuse_option(command, tables.names, code, argv[optind - 1]);
        arguments->values[index] = command->options[index].value ? optarg : "";
    }
    arguments->operands = argv + optind;
    arguments->count = (size_t)(argc - optind);
    if (arguments->count < command->min_operands)
        return usage_error(command, "%s needs %s", command->name, command->operands);
    if (arguments->count > command->max_operands)
        return usage_error(command, "unexpected argument '%s'",
                           arguments->operands[command->max_operands]);
    return STATUS_DONE;
}

const char *option_value(const struct arguments *arguments, const char *name)
{
    for (int i = 0; i < option_count(arguments->command); i++)
        if (strcmp(arguments->command->options[i].name, name) == 0)
            return arguments->values[i];
    return NULL;
}

bool option_given(const struct arguments *arguments, const char *name)
{
    return option_value(arguments, name) != NULL;
}

bool option_takes_when(const struct command_option *option)
{
    return option->value && strcmp(option->value, "WHEN") == 0;
}

bool count_parse(const char *text, uint64_t *count)
{
    char *end = NULL;
    errno = 0;
    *count = strtoull(text, &end, 10);
    return isdigit((unsigned char)text[0]) && !*end && !errno;
}

int option_number(const struct arguments *arguments, const char *name, uint64_t *count)
{
    const char *text = option_value(arguments, name);
    if (!text || (count_parse(text, count) && *count))
        return STATUS_DONE;
    return usage_error(arguments->command, "--%s takes a number above 0, not '%s'", name, text);
}

bool confirmation_is_needed(const struct arguments *arguments)
{
    return !option_given(arguments, "yes") && !option_given(arguments, "dry-run") &&
           isatty(STDIN_FILENO) && isatty(STDERR_FILENO);
}
