/*
 * Searches machine code for system calls that it makes by itself, without libc.
 *
 * It errs towards yes: a table of constants among the code can look like a call.
 */
#ifndef WAYBACK_CODE_SEARCH_H
#define WAYBACK_CODE_SEARCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Calls that plainly can't lead to a change, such as futex, don't count. */
bool code_makes_raw_calls(const uint8_t *code, size_t size);

#endif
