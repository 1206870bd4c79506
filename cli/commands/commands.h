/* Declares every command. */
#ifndef WAYBACK_COMMANDS_H
#define WAYBACK_COMMANDS_H

#include "cli/commands/common/command.h"

#define COMMAND(name) extern const struct command name##_command;
#include "cli/commands/list.h"
#undef COMMAND

#endif
