/* The work of commands that vstat, vrevert and vextract share. Each returns an exit status. */
#ifndef WAYBACK_COMMANDS_SHARED_H
#define WAYBACK_COMMANDS_SHARED_H

#include "cli/history/history.h"
#include "cli/support/command.h"

enum log_format {
    LOG_TABLE,
    LOG_JSON,
    LOG_TIMES,
};

struct log_request {
    enum log_grain grain;
    enum log_format format;
    uint64_t limit;
    const char *since; /* a WHEN, or NULL */
};

int log_print(const char *operand, const struct log_request *request);

/* `at` is a WHEN, or NULL. */
int revert_operands(const struct arguments *arguments, const char *at);
int extract_operands(const struct arguments *arguments, const char *at);

#endif
