/* Tells how long an x86-64 instruction is, and no more about it. */
#ifndef WAYBACK_X86_64_LENGTH_H
#define WAYBACK_X86_64_LENGTH_H

#include <stddef.h>
#include <stdint.h>

enum {
    LONGEST_INSTRUCTION = 15
};

/* 0 for bytes that no ordinary program runs, and for an instruction that goes past `end`. */
size_t instruction_length(const uint8_t *start, const uint8_t *end);

#endif
