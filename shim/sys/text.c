#include "text.h"

#include <string.h>

struct text text_start(char *buffer, size_t capacity)
{
    buffer[0] = '\0';
    return (struct text){.bytes = buffer, .capacity = capacity};
}

void text_add_bytes(struct text *text, const char *bytes, size_t length)
{
    size_t left = text->capacity - 1 - text->length;
    if (length > left) {
        length = left;
        text->overflowed = true;
    }
    memmove(text->bytes + text->length, bytes, length);
    text->length += length;
    text->bytes[text->length] = '\0';
}

void text_add(struct text *text, const char *string)
{
    text_add_bytes(text, string, strlen(string));
}

void text_add_decimal(struct text *text, uint64_t value)
{
    char digits[20];
    size_t first = sizeof digits;
    do {
        digits[--first] = (char)('0' + value % 10);
        value /= 10;
    } while (value);
    text_add_bytes(text, digits + first, sizeof digits - first);
}

void text_add_hex(struct text *text, uint64_t value)
{
    char digits[16];
    for (size_t i = sizeof digits; i-- > 0; value >>= 4)
        digits[i] = "0123456789abcdef"[value & 15];
    text_add_bytes(text, digits, sizeof digits);
}

void text_add_printable(struct text *text, const char *string, size_t limit)
{
    const unsigned char *bytes = (const unsigned char *)string;
    for (size_t i = 0; bytes[i] && i < limit; i++) {
        bool is_ascii_control = bytes[i] < ' ' || bytes[i] == 0x7f;
        bool is_c1_control = bytes[i] == 0xc2 && (bytes[i + 1] & 0xe0) == 0x80; /* two bytes long */
        text_add_bytes(text, is_ascii_control || is_c1_control ? "?" : string + i, 1);
        if (is_c1_control)
            i++;
    }
}

void text_copy(char *buffer, size_t capacity, const char *string)
{
    struct text text = text_start(buffer, capacity);
    text_add(&text, string);
}
