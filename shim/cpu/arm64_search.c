/* arm64: the search for raw calls. All instructions have one length, and are aligned to it. */
#ifdef __aarch64__

#include "launch/code_search.h"
#include "shim/cpu/arm64_instructions.h"
#include "shim/cpu/harmless_calls.h"

static bool loads_harmless_number(uint32_t instruction)
{
    return (instruction & MOVE_TO_R8_MASK) == MOVE_TO_R8 &&
           is_harmless_number(MOVED_NUMBER(instruction));
}

/*
 * The kernel takes `svc` with any operand, but no toolchain gives it another than 0. Constants
 * share a segment with the code here, and would often look like those.
 */
bool code_makes_raw_calls(const uint8_t *code, size_t size)
{
    uint32_t previous = 0, instruction;
    size_t at = -(uintptr_t)code % INSTRUCTION_BYTES;
    for (; at + INSTRUCTION_BYTES <= size; at += INSTRUCTION_BYTES, previous = instruction) {
        __builtin_memcpy(&instruction, code + at, sizeof instruction);
        if (instruction == SVC_0 && !loads_harmless_number(previous))
            return true;
    }
    return false;
}

#endif
