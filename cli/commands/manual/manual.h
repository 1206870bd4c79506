/*
 * Turns the commands' descriptions of themselves into help, a man page and completions. All is
 * printed on stdout unless a stream is given, and main reports a failure to write it.
 */
#ifndef WAYBACK_MANUAL_H
#define WAYBACK_MANUAL_H

#include <stdio.h>

#include "cli/commands/common/command.h"

/* Terms and their meanings. */
extern const struct example WHEN_FORMS[];
extern const struct example EXIT_STATUSES[];
extern const struct example FIRST_STEPS[];
extern const struct example VARIABLES[];
extern const struct example FILES[];

void help_print_overview(FILE *out);
void help_print_command(const struct command *command);
void help_print_when(void);

void man_page_print(void);

void completion_print_bash(void);
void completion_print_zsh(void);
void completion_print_fish(void);

#endif
