/* Decodes UTF-8 whatever the locale. */
#ifndef WAYBACK_UTF8_H
#define WAYBACK_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The length of the first character of `bytes`, which is not empty; 0 if it is not valid. */
size_t utf8_decode(const char *bytes, size_t length, uint32_t *character);

/* Whether a terminal might act on it: move the cursor, or reorder what follows. */
bool character_is_control(uint32_t character);

#endif
