#include "shim/cpu/x86_64_length.h"

#include <stdbool.h>

/* What follows an opcode. The letters are those of the two maps below. */
enum form {
    NOTHING = '.',
    UNUSED = 'x', /* invalid, or only for the kernel */
    PREFIX = 'p',
    REX_PREFIX = 'r',
    ESCAPE = '0',
    ESCAPE_38 = '8',
    ESCAPE_3A = 'A',
    VEX_SHORT = '2',
    VEX_LONG = '3',
    EVEX = '4',
    OPERAND = 'm', /* a ModRM byte, and the address that it calls for */
    OPERAND_AND_BYTE = 'B',
    OPERAND_AND_VALUE = 'Z',
    TEST_WITH_BYTE = 't', /* groups in which only `test` has an immediate */
    TEST_WITH_VALUE = 'T',
    BYTE = 'b',
    TWO_BYTES = 'w',
    THREE_BYTES = 'e',
    FOUR_BYTES = 'd',
    EIGHT_BYTES = 'q',
    VALUE = 'z',      /* four bytes, or two after the prefix 66 */
    WIDE_VALUE = 'v', /* the same, or eight after REX.W */
};

/* Sixteen opcodes to a row. */
static const char ONE_BYTE_MAP[] = "mmmmbzxxmmmmbzx0"
                                   "mmmmbzxxmmmmbzxx"
                                   "mmmmbzpxmmmmbzpx"
                                   "mmmmbzpxmmmmbzpx"
                                   "rrrrrrrrrrrrrrrr"
                                   "................"
                                   "xx4mppppzZbBxxxx"
                                   "bbbbbbbbbbbbbbbb"
                                   "BZxBmmmmmmmmmmmm"
                                   "..........x....."
                                   "qqqq....bz......"
                                   "bbbbbbbbvvvvvvvv"
                                   "BBw.32BZe.xx.bxx"
                                   "mmmmxxxxmmmmmmmm"
                                   "bbbbxxxxddxbxxxx"
                                   "pxpp..tT..xx..mm";

/* After 0F. */
static const char TWO_BYTE_MAP[] = "mmmmx.xxxxx.xmxx"
                                   "mmmmmmmmmmmmmmmm"
                                   "xxxxxxxxmmmmmmmm"
                                   "x.x.xxxx8xAxxxxx"
                                   "mmmmmmmmmmmmmmmm"
                                   "mmmmmmmmmmmmmmmm"
                                   "mmmmmmmmmmmmmmmm"
                                   "BBBBmmm.mmmmmmmm"
                                   "dddddddddddddddd"
                                   "mmmmmmmmmmmmmmmm"
                                   "...mBmxx..xmBmmm"
                                   "mmmmmmmmmmBmmmmm"
                                   "mmBmBBBm........"
                                   "mmmmmmmmmmmmmmmm"
                                   "mmmmmmmmmmmmmmmm"
                                   "mmmmmmmmmmmmmmmm";

enum {
    SIZE_PREFIX = 0x66,
    REX_W = 0x08,
    MAP_0F = 1,
    MAP_0F3A = 3,
    REGISTER_MODE = 3,
    HAS_INDEX = 4,
    NO_BASE = 5,
};

struct decoder {
    const uint8_t *start;
    size_t available;
    size_t length; /* so far; it may pass `available` */
    bool is_narrow;
    bool is_wide;
};

static uint8_t take_byte(struct decoder *decoder)
{
    size_t at = decoder->length++;
    return at < decoder->available ? decoder->start[at] : 0;
}

/* Returns the ModRM byte's middle field, which some opcodes use to pick their operation. */
static unsigned take_operand(struct decoder *decoder)
{
    uint8_t modrm = take_byte(decoder);
    unsigned mode = modrm >> 6;
    unsigned base = modrm & 7;
    if (mode != REGISTER_MODE && base == HAS_INDEX)
        base = take_byte(decoder) & 7;
    if (mode == 1)
        decoder->length += 1;
    else if (mode == 2 || (mode == 0 && base == NO_BASE))
        decoder->length += 4;
    return modrm >> 3 & 7;
}

static enum form take_vector_opcode(struct decoder *decoder, enum form prefix)
{
    uint8_t first = take_byte(decoder);
    unsigned map = prefix == VEX_SHORT ? MAP_0F : first & 7;
    decoder->length += (size_t)(prefix - VEX_SHORT);
    uint8_t opcode = take_byte(decoder);
    if (map == MAP_0F)
        return (enum form)TWO_BYTE_MAP[opcode];
    return map == MAP_0F3A ? OPERAND_AND_BYTE : OPERAND;
}

static enum form take_opcode(struct decoder *decoder)
{
    enum form form;
    do {
        uint8_t byte = take_byte(decoder);
        form = (uint8_t)ONE_BYTE_MAP[byte];
        decoder->is_narrow |= byte == SIZE_PREFIX;
        decoder->is_wide |= form == REX_PREFIX && (byte & REX_W);
    } while (form == PREFIX || form == REX_PREFIX);

    if (form == VEX_SHORT || form == VEX_LONG || form == EVEX)
        return take_vector_opcode(decoder, form);
    if (form == ESCAPE)
        form = (uint8_t)TWO_BYTE_MAP[take_byte(decoder)];
    if (form != ESCAPE_38 && form != ESCAPE_3A)
        return form;
    decoder->length++;
    return form == ESCAPE_38 ? OPERAND : OPERAND_AND_BYTE;
}

/* Takes the operand, if there is one, and returns the size of the immediate. -1 if it is unused. */
static int immediate_size(struct decoder *decoder, enum form form)
{
    int value = decoder->is_narrow && !decoder->is_wide ? 2 : 4;
    // clang-format off
    switch (form) {
    case NOTHING: return 0;
    case OPERAND: return take_operand(decoder), 0;
    case OPERAND_AND_BYTE: return take_operand(decoder), 1;
    case OPERAND_AND_VALUE: return take_operand(decoder), value;
    case TEST_WITH_BYTE: return take_operand(decoder) < 2 ? 1 : 0;
    case TEST_WITH_VALUE: return take_operand(decoder) < 2 ? value : 0;
    case BYTE: return 1;
    case TWO_BYTES: return 2;
    case THREE_BYTES: return 3;
    case FOUR_BYTES: return 4;
    case EIGHT_BYTES: return 8;
    case VALUE: return value;
    case WIDE_VALUE: return decoder->is_wide ? 8 : value;
    default: return -1;
    }
    // clang-format on
}

size_t instruction_length(const uint8_t *start, const uint8_t *end)
{
    struct decoder decoder = {.start = start, .available = (size_t)(end - start)};
    int immediate = immediate_size(&decoder, take_opcode(&decoder));
    if (immediate < 0)
        return 0;
    size_t length = decoder.length + (size_t)immediate;
    return length <= decoder.available && length <= LONGEST_INSTRUCTION ? length : 0;
}
