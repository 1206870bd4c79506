#include "cli/commands/common/hook_input.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "text.h"

#define PATCH_BEGINNING "*** Begin Patch"
#define PATCH_FILE " File: "

enum {
    DEEPEST_FIELD = 2, /* the event's own are at 1, and a tool's arguments at 2 */
    UNICODE_ESCAPE_LENGTH = sizeof "\\u0000" - 1,
    HIGH_SURROGATES = 0xD800,
    LOW_SURROGATES = 0xDC00,
    SURROGATE_BITS = 10,
};

static const struct {
    const char *key;
    size_t depth;
    enum hook_field field;
} KEYS[] = {
    {"prompt", 1, FIELD_PROMPT},         {"tool_name", 1, FIELD_TOOL},
    {"hook_event_name", 1, FIELD_EVENT}, {"cwd", 1, FIELD_DIRECTORY},
    {"command", 1, FIELD_COMMAND},       {"file_path", 1, FIELD_FILE},
    {"tool_input", 1, FIELD_COMMAND},    {"command", 2, FIELD_COMMAND},
    {"cmd", 2, FIELD_COMMAND},           {"patchText", 2, FIELD_COMMAND},
    {"file_path", 2, FIELD_FILE},        {"filePath", 2, FIELD_FILE},
    {"notebook_path", 2, FIELD_FILE},    {"path", 2, FIELD_FILE},
    {"dir_path", 2, FIELD_FILE},         {"pattern", 2, FIELD_SUBJECT},
    {"url", 2, FIELD_SUBJECT},           {"query", 2, FIELD_SUBJECT},
    {"description", 2, FIELD_SUBJECT},
};

/* Strings. */

static void add_byte(struct hook_string *string, unsigned byte)
{
    if (!string->bytes || !byte || string->length + 1 >= string->capacity)
        return;
    string->bytes[string->length++] = (char)byte;
    string->bytes[string->length] = '\0';
}

static void add_character(struct hook_string *string, unsigned character)
{
    static const unsigned LEADS[] = {0, 0xC0, 0xE0, 0xF0};
    int more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    add_byte(string, LEADS[more] | character >> 6 * more);
    while (more--)
        add_byte(string, 0x80 | (character >> 6 * more & 0x3F));
}

static void add_unit(struct hook_input *input, unsigned unit)
{
    unsigned block = unit >> SURROGATE_BITS << SURROGATE_BITS;
    if (block == LOW_SURROGATES && input->high) {
        unsigned upper = (input->high - HIGH_SURROGATES) << SURROGATE_BITS;
        add_character(&input->string, 0x10000 + upper + unit - LOW_SURROGATES);
    } else if (block != LOW_SURROGATES && block != HIGH_SURROGATES) {
        add_character(&input->string, unit);
    }
    input->high = block == HIGH_SURROGATES ? unit : 0;
}

static void take_escaped(struct hook_input *input, unsigned char byte)
{
    static const char LETTERS[] = "bfnrt";
    static const char MEANINGS[] = "\b\f\n\r\t";
    if (input->escape == 1 && byte != 'u') {
        const char *letter = strchr(LETTERS, byte);
        add_byte(&input->string, letter ? (unsigned char)MEANINGS[letter - LETTERS] : byte);
        input->escape = 0;
        return;
    }
    unsigned digit = (unsigned)(isdigit(byte) ? byte - '0' : tolower(byte) - 'a' + 10) & 0xF;
    input->unit = input->escape == 1 ? 0 : input->unit << 4 | digit;
    if (++input->escape == UNICODE_ESCAPE_LENGTH) {
        add_unit(input, input->unit);
        input->escape = 0;
    }
}

static void take_in_string(struct hook_input *input, unsigned char byte)
{
    if (input->escape)
        take_escaped(input, byte);
    else if (byte == '\\')
        input->escape = 1;
    else if (byte == '"')
        input->in_string = false;
    else
        add_byte(&input->string, byte);
}

/* Structure. */

/* Where the value of the key that was last read at this depth goes; NULL unless it is a first. */
static char *place_for_value(struct hook_input *input)
{
    for (size_t i = 0; i < sizeof KEYS / sizeof *KEYS; i++) {
        char *value = input->values[KEYS[i].field];
        if (KEYS[i].depth == input->depth && strcmp(KEYS[i].key, input->key) == 0 && !value[0])
            return value;
    }
    return NULL;
}

static void begin_string(struct hook_input *input)
{
    input->in_string = true;
    /* The words of a command may come as an array. */
    if (input->in_list && input->in_list == input->depth) {
        if (input->string.length)
            add_byte(&input->string, ' ');
    } else if (input->in_value || input->depth > DEEPEST_FIELD) {
        input->string = (struct hook_string){place_for_value(input), 0, HOOK_VALUE_CAPACITY};
    } else {
        input->key[0] = '\0';
        input->string = (struct hook_string){input->key, 0, sizeof input->key};
    }
}

static void take_outside_string(struct hook_input *input, unsigned char byte)
{
    if (byte == '"') {
        begin_string(input);
    } else if (byte == ':' || byte == ',') {
        input->in_value = byte == ':';
    } else if (byte == '{' || byte == '[') {
        if (byte == '[' && input->in_value && !input->in_list) {
            input->string = (struct hook_string){place_for_value(input), 0, HOOK_VALUE_CAPACITY};
            input->in_list = input->depth + 1;
        }
        input->in_value = false;
        input->depth++;
    } else if (byte == '}' || byte == ']') {
        if (input->in_list == input->depth)
            input->in_list = 0;
        input->is_over = --input->depth == 0;
    }
}

void hook_input_feed(struct hook_input *input, const char *bytes, size_t length)
{
    for (size_t i = 0; i < length && !input->is_over; i++) {
        unsigned char byte = (unsigned char)bytes[i];
        if (!input->has_begun && !isspace(byte)) {
            input->has_begun = byte == '{';
            input->is_over = !input->has_begun;
        }
        if (input->in_string)
            take_in_string(input, byte);
        else if (input->has_begun)
            take_outside_string(input, byte);
    }
}

/* The label. */

static void add_path(struct text *label, const char *path, size_t length, const char *directory)
{
    size_t shared = strlen(directory);
    bool is_beneath = shared && shared < length && path_is_within(path, directory);
    size_t skipped = is_beneath && path[shared] == '/' ? shared + 1 : 0;
    text_add(label, label->length ? " " : "");
    text_add_bytes(label, path + skipped, length - skipped);
}

/* A patch names each on a line such as "*** Update File: notes.txt". */
static void add_patched_files(struct text *label, const char *patch, const char *directory)
{
    for (const char *line = patch; (line = strstr(line, "\n*** ")); line++) {
        const char *end = strchrnul(line + 1, '\n');
        const char *found = memmem(line, (size_t)(end - line), PATCH_FILE, strlen(PATCH_FILE));
        const char *path = found ? found + strlen(PATCH_FILE) : NULL;
        if (path)
            add_path(label, path, (size_t)(end - path), directory);
    }
}

char *hook_input_label(const struct hook_input *input)
{
    const char *command = input->values[FIELD_COMMAND];
    const char *tool = input->values[FIELD_TOOL];
    const char *directory = input->values[FIELD_DIRECTORY];
    bool is_patch = strncmp(command, PATCH_BEGINNING, strlen(PATCH_BEGINNING)) == 0;
    if (input->values[FIELD_PROMPT][0])
        return memory_string(input->values[FIELD_PROMPT]);
    if (command[0] && !is_patch)
        return memory_string(command);

    char *bytes = memory_zeroed(HOOK_VALUE_CAPACITY);
    struct text label = text_start(bytes, HOOK_VALUE_CAPACITY);
    const char *file = input->values[input->values[FIELD_FILE][0] ? FIELD_FILE : FIELD_SUBJECT];
    text_add(&label, tool);
    if (is_patch)
        add_patched_files(&label, command, directory);
    else if (file[0])
        add_path(&label, file, strlen(file), directory);
    if (!label.length)
        text_add(&label, input->values[FIELD_EVENT]);
    return bytes;
}
