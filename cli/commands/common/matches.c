#include "cli/commands/common/matches.h"

#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "cli/base/memory.h"

struct match_text {
    UT_hash_handle hh;
    uint64_t version; /* in which `unclaimed` holds */
    size_t unclaimed; /* 1 + the index of the first match that this version may continue, or 0 */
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

void matches_begin(struct matches *matches, uint64_t version, uint64_t offset)
{
    while (matches->standing_count) {
        size_t index = matches->standing[matches->standing_count - 1];
        struct match *match = &matches->items[index];
        if (match->line.offset < offset)
            break;
        matches->standing_count--;
        match->oldest = matches->version;
        struct match_text *text = match->text;
        match->next_twin = text->version == matches->version - 1 ? text->unclaimed : 0;
        text->version = matches->version - 1;
        text->unclaimed = index + 1;
    }
    matches->version = version;
}

void matches_add(struct matches *matches, const struct line *line)
{
    struct match_text *text = intern(matches, line);
    size_t index = matches->count;
    if (text->version == matches->version && text->unclaimed) {
        index = text->unclaimed - 1;
        text->unclaimed = matches->items[index].next_twin;
        matches->items[index].line.offset = line->offset;
    } else {
        struct match match = {.line = *line, .newest = matches->version, .text = text};
        match.line.bytes = text->bytes;
        ARRAY_PUSH(matches->items, matches->count, match);
    }
    ARRAY_PUSH(matches->standing, matches->standing_count, index);
}

void matches_finish(struct matches *matches)
{
    matches_begin(matches, 0, 0);
}

void matches_release(struct matches *matches)
{
    HASH_FREE_ALL(matches->texts);
    free(matches->standing);
    free(matches->items);
    *matches = (struct matches){0};
}
