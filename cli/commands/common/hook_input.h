/* Finds a step's label in the JSON that an agent gives to a hook. Any bytes at all are accepted. */
#ifndef WAYBACK_HOOK_INPUT_H
#define WAYBACK_HOOK_INPUT_H

#include <stdbool.h>
#include <stddef.h>

#include "launch/step.h"

enum hook_field {
    FIELD_PROMPT,
    FIELD_COMMAND,
    FIELD_FILE,
    FIELD_SUBJECT, /* what a tool searches for, or fetches */
    FIELD_TOOL,
    FIELD_EVENT,
    FIELD_DIRECTORY,
    HOOK_FIELDS,
};

enum {
    HOOK_VALUE_CAPACITY = 8192 /* of a patch, enough to name its first few files */
};

/* Starts zeroed, and owns nothing. Its size does not depend on the input's. */
struct hook_input {
    bool has_begun; /* an object has */
    bool is_over;   /* it has ended, or the input is something else */
    size_t depth;   /* in objects and arrays */
    bool in_string;
    bool in_value;  /* after a colon */
    size_t in_list; /* the depth of an array that is a field's value, or 0 */
    int escape;     /* how many characters of one have been read */
    unsigned unit;  /* of a \u escape, so far */
    unsigned high;  /* a surrogate that awaits its other half */
    char key[32];
    struct hook_string {
        char *bytes; /* NULL if the string is of no interest */
        size_t length;
        size_t capacity;
    } string;
    char values[HOOK_FIELDS][HOOK_VALUE_CAPACITY];
};

void hook_input_feed(struct hook_input *input, const char *bytes, size_t length);
/* The prompt, the command, or the tool and its file, as far as they have been read. Free it. */
char *hook_input_label(const struct hook_input *input);

#endif
