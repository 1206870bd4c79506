#include "cli/commands/common/json.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "cli/base/show.h"
#include "cli/base/utf8.h"

enum {
    NANOS_PER_MICRO = 1000,
    DIGITS_BELOW_MICRO = 3,
};

static const char *separator = ""; /* goes before the next key of the open object */

void json_begin(void)
{
    putchar('{');
    separator = "";
}

void json_end(void)
{
    puts("}");
}

static void print_key(const char *key)
{
    printf("%s\"%s\":", separator, key);
    separator = ",";
}

/* Returns whether the bytes were valid UTF-8. */
static bool print_quoted(const char *bytes, size_t length)
{
    bool is_valid = true;
    putchar('"');
    for (size_t at = 0, size = 0; at < length; at += size ? size : 1) {
        uint32_t character = 0;
        size = utf8_decode(bytes + at, length - at, &character);
        is_valid = is_valid && size;
        if (!size)
            fputs("\\ufffd", stdout);
        else if (character == '"' || character == '\\')
            printf("\\%c", bytes[at]);
        else if (character_is_control(character))
            printf("\\u%04" PRIx32, character);
        else
            fwrite(bytes + at, 1, size, stdout);
    }
    putchar('"');
    return is_valid;
}

void json_bytes(const char *key, const char *bytes, size_t length)
{
    print_key(key);
    if (print_quoted(bytes, length))
        return;
    printf(",\"%s_hex\":\"", key);
    for (size_t i = 0; i < length; i++)
        printf("%02x", (uint8_t)bytes[i]);
    putchar('"');
}

void json_string(const char *key, const char *value)
{
    if (value)
        json_bytes(key, value, strlen(value));
    else
        json_null(key);
}

void json_number(const char *key, uint64_t value)
{
    print_key(key);
    printf("%" PRIu64, value);
}

void json_number_or_null(const char *key, uint64_t value, bool is_known)
{
    if (is_known)
        json_number(key, value);
    else
        json_null(key);
}

void json_bool(const char *key, bool value)
{
    print_key(key);
    fputs(value ? "true" : "false", stdout);
}

void json_null(const char *key)
{
    print_key(key);
    fputs("null", stdout);
}

void json_time(const char *key, int64_t nanoseconds)
{
    bool can_round = nanoseconds > 0 && nanoseconds < INT64_MAX - NANOS_PER_MICRO;
    const char *text = show_unix_time(nanoseconds + (can_round ? NANOS_PER_MICRO - 1 : 0));
    print_key(key);
    fwrite(text, 1, strlen(text) - DIGITS_BELOW_MICRO, stdout);
}
