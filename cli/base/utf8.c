#include "cli/base/utf8.h"

enum {
    /* The lowest first byte of a character of each length. */
    LEAD_OF_TWO = 0xC0,
    LEAD_OF_THREE = 0xE0,
    LEAD_OF_FOUR = 0xF0,
    LEAD_LIMIT = 0xF8,

    /* Each further byte is 10xxxxxx. */
    TAIL_MARK = 0x80,
    TAIL_BITS = 6,
    TAIL_MASK = (1 << TAIL_BITS) - 1,

    LAST_ASCII = 0x7F,
    FIRST_SURROGATE = 0xD800,
    LAST_SURROGATE = 0xDFFF,
    LAST_CHARACTER = 0x10FFFF,
};

size_t utf8_decode(const char *bytes, size_t length, uint32_t *character)
{
    /* By length: anything lower has a shorter form, and only that is valid. */
    static const uint32_t LOWEST[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    uint8_t lead = (uint8_t)bytes[0];
    *character = lead;
    if (lead <= LAST_ASCII)
        return 1;
    size_t size = 2U + (lead >= LEAD_OF_THREE) + (lead >= LEAD_OF_FOUR);
    if (lead < LEAD_OF_TWO || lead >= LEAD_LIMIT || size > length)
        return 0;
    uint32_t value = lead & ((uint32_t)LAST_ASCII >> size);
    for (size_t i = 1; i < size; i++) {
        uint8_t tail = (uint8_t)bytes[i];
        if ((tail & ~TAIL_MASK) != TAIL_MARK)
            return 0;
        value = value << TAIL_BITS | (tail & TAIL_MASK);
    }
    bool is_surrogate = value >= FIRST_SURROGATE && value <= LAST_SURROGATE;
    if (value < LOWEST[size] || value > LAST_CHARACTER || is_surrogate)
        return 0;
    *character = value;
    return size;
}

bool character_is_control(uint32_t character)
{
    static const struct {
        uint32_t first;
        uint32_t last;
    } CONTROLS[] = {
        {0x0000, 0x001F}, /* C0 */
        {0x007F, 0x009F}, /* delete, and C1 */
        {0x2028, 0x202E}, /* line and paragraph separators, and overrides of direction */
        {0x2066, 0x2069}, /* isolates of direction */
    };
    for (size_t i = 0; i < sizeof CONTROLS / sizeof *CONTROLS; i++)
        if (character >= CONTROLS[i].first && character <= CONTROLS[i].last)
            return true;
    return false;
}
