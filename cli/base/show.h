/*
 * Values as people read them, safe for a terminal. Results are meant as arguments to one printf:
 * each lasts for the next 15 calls, and is not freed.
 */
#ifndef WAYBACK_SHOW_H
#define WAYBACK_SHOW_H

#include <stddef.h>
#include <stdint.h>

enum {
    TIME_WIDTH = sizeof "2026-12-20 14:30:05" - 1,
    SHORT_TIME_WIDTH = sizeof "Dec 20 14:30" - 1,
};

/* Control characters and invalid UTF-8 become \n, \t or \xHH. */
const char *show_text(const char *text);
/* The same for a line of a file, which may hold NUL, and keeps its tabs. */
const char *show_line(const char *bytes, size_t length);
/* Quoted if a shell would need that, for commands that the user is to paste. */
const char *show_word(const char *word);

/* These take text that is escaped already. What is cut off to fit the columns becomes "...". */
size_t text_width(const char *text);
const char *show_start(const char *text, size_t columns);
const char *show_end(const char *text, size_t columns);

/* An absolute path, relative to the working directory if it lies within. Not escaped. */
const char *path_shortened(const char *path);
const char *show_path(const char *path);      /* shortened and escaped */
const char *show_path_word(const char *path); /* shortened, and quoted as by show_word */

const char *show_size(uint64_t bytes);                    /* "1.5 MiB" */
const char *show_count(uint64_t count, const char *noun); /* "1 file", "2 files" */
const char *show_time(int64_t nanoseconds);               /* local: "2026-12-20 14:30:05" */
const char *show_short_time(int64_t nanoseconds);         /* "Dec 20 14:30", or "Dec 20  2025" */
const char *show_unix_time(int64_t nanoseconds);          /* "1766210000.123456789" */
const char *show_mode(uint32_t mode);                     /* "-rw-r--r--" */
const char *show_type(uint32_t mode);                     /* "file", "directory", ...; NULL for 0 */

#endif
