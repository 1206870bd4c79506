/* Turns the commands' descriptions of themselves into help, a man page and completions. */
#ifndef WAYBACK_MANUAL_H
#define WAYBACK_MANUAL_H

#include <stdio.h>

#include "cli/support/command.h"

/* Terms and their meanings. */
extern const struct example WHEN_FORMS[];
extern const struct example EXIT_STATUSES[];
extern const struct example FIRST_STEPS[];

void help_print_overview(FILE *out);
void help_print_command(const struct command *command);
void help_print_when(void);

#endif
