#include "cli/commands/common/matches.h"

#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "cli/base/memory.h"

/* Matches are referred to by 1 + their index, so that 0 is none. */
struct match_text {
    UT_hash_handle hh;
    uint64_t version; /* the last in which it was seen */
    size_t first;     /* of its matches in that version */
    size_t latest;    /* the one that it was last seen as */
    size_t unclaimed; /* the first match of the next newer version that is not continued yet */
    char bytes[];
};

static struct match_text *intern(struct matches *matches, const struct line *line)
{
    struct match_text *text = NULL;
    unsigned length = (unsigned)line->length;
    HASH_FIND(hh, matches->texts, line->bytes, length, text);
    if (!text) {
        text = memory_zeroed(sizeof *text + line->length);
        memcpy(text->bytes, line->bytes, line->length);
        HASH_ADD_KEYPTR(hh, matches->texts, text->bytes, length, text);
    }
    return text;
}

void matches_add(struct matches *matches, uint64_t version, const struct line *line)
{
    struct match_text *text = intern(matches, line);
    if (text->version != version) {
        text->unclaimed = text->version == version + 1 ? text->first : 0;
        text->version = version;
        text->first = text->latest = 0;
    }
    size_t number = text->unclaimed;
    if (!number) {
        struct match match = {.line = *line, .newest = version};
        match.line.bytes = text->bytes;
        ARRAY_PUSH(matches->items, matches->count, match);
        number = matches->count;
    }
    struct match *match = &matches->items[number - 1];
    text->unclaimed = match->next_twin;
    match->oldest = version;
    match->next_twin = 0;
    if (text->latest)
        matches->items[text->latest - 1].next_twin = number;
    else
        text->first = number;
    text->latest = number;
}

void matches_release(struct matches *matches)
{
    struct match_text *text = matches->texts;
    HASH_CLEAR(hh, matches->texts);
    while (text) {
        struct match_text *next = text->hh.next;
        free(text);
        text = next;
    }
    free(matches->items);
    *matches = (struct matches){0};
}
