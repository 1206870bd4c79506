/* x86-64: the search for raw calls. */
#ifdef __x86_64__

#include <emmintrin.h>

#include "launch/code_search.h"
#include "shim/cpu/harmless_calls.h"
#include "shim/cpu/x86_64_length.h"

enum {
    STRIDE = sizeof(__m128i),
    RUN_UP = 64, /* far enough for a decoding that starts amiss to have fallen into step */
    MOVE_TO_EAX = 0xb8,
    MOVE_TO_EAX_LENGTH = 5,
};

static const uint8_t SYSCALL[] = {0x0f, 0x05};
static const uint8_t INT_0X80[] = {0xcd, 0x80};

static bool loads_harmless_number(const uint8_t *instruction, size_t length)
{
    uint32_t number;
    if (length != MOVE_TO_EAX_LENGTH || instruction[0] != MOVE_TO_EAX)
        return false;
    __builtin_memcpy(&number, instruction + 1, sizeof number);
    return is_harmless_number(number);
}

/* Whether decoding from `start` comes to an instruction at `call`, with any number in eax. */
static bool leads_to_call(const uint8_t *start, const uint8_t *call)
{
    bool is_harmless = false;
    for (size_t length; start < call; start += length) {
        length = instruction_length(start, call);
        if (!length)
            return false;
        is_harmless = loads_harmless_number(start, length);
    }
    return !is_harmless || call[0] != SYSCALL[0];
}

/*
 * The same two bytes occur inside other instructions, and code can't be decoded backwards. But an
 * instruction begins at one of any fifteen bytes in a row, so decoding forwards from each will do.
 */
static __attribute__((noinline)) bool is_call(const uint8_t *code, const uint8_t *candidate)
{
    if (candidate - code <= RUN_UP)
        return leads_to_call(code, candidate);
    for (size_t shift = 0; shift < LONGEST_INSTRUCTION; shift++)
        if (leads_to_call(candidate - RUN_UP + shift, candidate))
            return true;
    return false;
}

static __m128i match_pair(__m128i firsts, __m128i seconds, const uint8_t pair[2])
{
    return _mm_and_si128(_mm_cmpeq_epi8(firsts, _mm_set1_epi8((char)pair[0])),
                         _mm_cmpeq_epi8(seconds, _mm_set1_epi8((char)pair[1])));
}

/* A bit for each of the next STRIDE bytes at which either instruction may begin. */
static unsigned candidates_at(const uint8_t *bytes)
{
    __m128i firsts = _mm_loadu_si128((const void *)bytes);
    __m128i seconds = _mm_loadu_si128((const void *)(bytes + 1));
    return (unsigned)_mm_movemask_epi8(
        _mm_or_si128(match_pair(firsts, seconds, SYSCALL), match_pair(firsts, seconds, INT_0X80)));
}

static bool begins_with(const uint8_t *bytes, const uint8_t pair[2])
{
    return bytes[0] == pair[0] && bytes[1] == pair[1];
}

bool code_makes_raw_calls(const uint8_t *code, size_t size)
{
    size_t at = 0;
    for (; at + STRIDE < size; at += STRIDE)
        for (unsigned found = candidates_at(code + at); found; found &= found - 1)
            if (is_call(code, code + at + __builtin_ctz(found)))
                return true;
    for (; at + 1 < size; at++) {
        bool is_candidate = begins_with(code + at, SYSCALL) || begins_with(code + at, INT_0X80);
        if (is_candidate && is_call(code, code + at))
            return true;
    }
    return false;
}

#endif
