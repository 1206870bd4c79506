/* The search for raw calls, and the lengths of instructions on which it rests. */
#include "launch/code_search.h"

#include <stdlib.h>
#include <string.h>

#include "shim/cpu/x86_64_length.h"
#include "tests/unit/harness.h"

enum {
    CODE_CAPACITY = 512,
    NOP = 0x90,
};

static size_t from_hex(const char *hex, uint8_t *out)
{
    size_t count = 0;
    for (char *rest; *hex; hex = rest)
        out[count++] = (uint8_t)strtoul(hex, &rest, 16);
    return count;
}

TEST(each_form_of_instruction_has_its_length)
{
    static const char *const WHOLE[] = {
        "c3",
        "0f 05",
        "48 89 e5",
        "48 8b 45 e8",
        "8b 04 25 00 10 00 00",
        "48 8d 0d 0f 05 00 00",
        "48 c7 84 24 80 00 00 00 01 00 00 00",
        "66 c7 00 01 00",
        "66 48 c7 00 01 00 00 00",
        "b8 01 00 00 00",
        "48 b8 01 02 03 04 05 06 07 08",
        "a1 01 02 03 04 05 06 07 08",
        "f6 c1 01",
        "f6 d9",
        "f7 c1 01 00 00 00",
        "0f 84 00 01 00 00",
        "f3 0f 1e fa",
        "66 2e 0f 1f 84 00 00 00 00 00",
        "66 0f 38 00 c1",
        "66 0f 3a 0f c1 05",
        "c5 f8 77",
        "c5 fd 70 c0 1b",
        "c4 e3 7d 39 c1 01",
        "c4 e2 7d 18 07",
        "62 f1 7c 48 10 47 01",
        "c8 10 00 00",
        "c2 08 00",
    };
    for (size_t i = 0; i < COUNT_OF(WHOLE); i++) {
        uint8_t code[CODE_CAPACITY];
        memset(code, NOP, sizeof code);
        size_t length = from_hex(WHOLE[i], code);
        test_row("%s", WHOLE[i]);
        CHECK_EQUAL(instruction_length(code, code + sizeof code), length);
        CHECK_EQUAL(instruction_length(code, code + length), length);
        CHECK_EQUAL(instruction_length(code, code + length - 1), 0);
    }
}

TEST(what_no_program_runs_has_no_length)
{
    static const char *const UNUSED[] = {"06",
                                         "60",
                                         "ea 00 00 00 00 00 00",
                                         "ec",
                                         "fa",
                                         "0f 07",
                                         "0f 22 c0",
                                         "66 66 66 66 66 66 66 66 66 66 66 66 66 66 66 90"};
    for (size_t i = 0; i < COUNT_OF(UNUSED); i++) {
        uint8_t code[CODE_CAPACITY] = {0};
        from_hex(UNUSED[i], code);
        test_row("%s", UNUSED[i]);
        CHECK_EQUAL(instruction_length(code, code + sizeof code), 0);
    }
}

#ifdef __x86_64__

TEST(a_call_is_found_at_every_offset_and_a_lookalike_at_none)
{
    static const struct {
        const char *code;
        bool is_call;
    } ROWS[] = {
        {"b8 57 00 00 00 0f 05", true},           /* unlink */
        {"48 8b 45 e8 0f 05", true},              /* any number at all */
        {"b8 ca 00 00 00 48 89 f8 0f 05", true},  /* futex, and then another */
        {"b8 ca 00 00 00 cd 80", true},           /* another call to a 32-bit program */
        {"b8 ca 00 00 00 0f 05", false},          /* futex */
        {"e8 0f 05 00 00", false},                /* a displacement */
        {"48 8d 3d 12 0f 05 00", false},          /* the same */
        {"48 b8 00 00 0f 05 cd 80 00 00", false}, /* a constant */
        {"83 e0 0f 05 01 00 00 00", false},       /* across two instructions */
        {"66 0f 3a 0f 05 00 00 00 00 01", false}, /* an opcode and its operand */
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        for (size_t offset = 0; offset < 100; offset++) {
            uint8_t code[CODE_CAPACITY];
            memset(code, NOP, sizeof code);
            size_t end = offset + from_hex(ROWS[i].code, code + offset);
            test_row("%s at %zu", ROWS[i].code, offset);
            CHECK_EQUAL(code_makes_raw_calls(code, end), ROWS[i].is_call);
            CHECK_EQUAL(code_makes_raw_calls(code, sizeof code), ROWS[i].is_call);
        }
    }
}

#else

TEST(a_call_is_found_at_every_offset_and_a_lookalike_at_none)
{
    static const struct {
        const char *code;
        bool is_call;
    } ROWS[] = {
        {"68 04 80 d2 01 00 00 d4", true},             /* unlinkat */
        {"01 00 00 d4", true},                         /* any number at all */
        {"48 0c 80 d2 e8 03 00 aa 01 00 00 d4", true}, /* futex, and then another */
        {"40 0c 80 d2 01 00 00 d4", true},             /* futex's number, but in x0 */
        {"48 0c a0 d2 01 00 00 d4", true},             /* the same, but shifted */
        {"48 0c 80 d2 01 00 00 d4", false},            /* futex, in x8 */
        {"48 0c 80 52 01 00 00 d4", false},            /* futex, in w8 */
        {"00 00 01 00 00 d4 00 00", false},            /* across two instructions */
        {"02 00 00 d4", false},                        /* a call to a hypervisor */
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        for (size_t offset = 0; offset < 100; offset += sizeof(uint32_t)) {
            _Alignas(uint32_t) uint8_t code[CODE_CAPACITY] = {0};
            size_t end = offset + from_hex(ROWS[i].code, code + offset);
            test_row("%s at %zu", ROWS[i].code, offset);
            CHECK_EQUAL(code_makes_raw_calls(code, end), ROWS[i].is_call);
            CHECK_EQUAL(code_makes_raw_calls(code, sizeof code), ROWS[i].is_call);
        }
    }
}

#endif
