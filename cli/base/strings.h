/*
 * A set of strings, such as paths, in the order in which they were added. It keeps copies of them.
 * Each may carry a pointer, which the set does not own. Starts zeroed, and can be released twice.
 */
#ifndef WAYBACK_STRINGS_H
#define WAYBACK_STRINGS_H

#include <stdbool.h>
#include <stddef.h>

struct strings {
    struct string_entry *table;
};

bool strings_add(struct strings *strings, const char *string); /* true if it is new */
bool strings_have(const struct strings *strings, const char *string);
/* Adds the string with `value` if it is new. Returns the value that it has from then on. */
void *strings_claim(struct strings *strings, const char *string, void *value);
void *strings_find(const struct strings *strings, const char *string); /* its value, or NULL */

typedef void string_visitor(void *context, const char *string);
void strings_each(const struct strings *strings, string_visitor *visit, void *context);
void strings_release(struct strings *strings);

#endif
