/* The names in a WHEN. The CLI reads them, and the shim must know a path that has one. */
#ifndef WAYBACK_WHEN_WORDS_H
#define WAYBACK_WHEN_WORDS_H

#include <string.h>
#include <strings.h>

/* Each has a space after it. */
#define WEEKDAY_NAMES "sunday monday tuesday wednesday thursday friday saturday "
#define MONTH_NAMES                                                                                \
    "january february march april may june july august september october november december "

enum {
    SHORTEST_WHEN_WORD = 3
};

/* Which of the names the word is or abbreviates, counted from 1; or 0. */
static inline int when_word_place(const char *word, size_t length, const char *names)
{
    for (int place = 1; length >= SHORTEST_WHEN_WORD && *names; place++) {
        if (strncasecmp(names, word, length) == 0)
            return place;
        names = strchr(names, ' ') + 1;
    }
    return 0;
}

#endif
