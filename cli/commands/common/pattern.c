#include "cli/commands/common/pattern.h"

#include <limits.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "sys.h"

enum {
    READ_SIZE = 256 * 1024,
    BOOKMARK_SPACING = 1024,
    ERROR_CAPACITY = 128,
};

struct alternative {
    char *literal; /* if plain bytes will do; else `regex` is compiled */
    size_t length;
    regex_t regex;
};

struct scan {
    const struct pattern *pattern;
    struct bookmarks *bookmarks;
    bool (*visit)(void *context, const struct line *line);
    void *context;
    struct line line;
    bool has_stopped;
};

static char *escape_for_basic_syntax(const char *text)
{
    char *escaped = memory_zeroed(2 * strlen(text) + 1);
    for (char *out = escaped; *text; *out++ = *text++)
        if (strchr("\\.[*^$", *text))
            *out++ = '\\';
    return escaped;
}

static int compile_one(struct alternative *alternative, const char *text,
                       enum pattern_syntax syntax, bool ignores_case)
{
    *alternative = (struct alternative){.length = strlen(text)};
    if (!ignores_case && (syntax == PATTERN_FIXED || !strpbrk(text, "\\.[*^$+?(){}|"))) {
        alternative->literal = memory_string(text);
        return STATUS_DONE;
    }
    char *source = syntax == PATTERN_FIXED ? escape_for_basic_syntax(text) : memory_string(text);
    int flags = REG_NOSUB | (syntax == PATTERN_EXTENDED ? REG_EXTENDED : 0) |
                (ignores_case ? REG_ICASE : 0);
    int error = regcomp(&alternative->regex, source, flags);
    free(source);
    if (!error)
        return STATUS_DONE;
    char reason[ERROR_CAPACITY];
    regerror(error, &alternative->regex, reason, sizeof reason);
    message("bad pattern '%s': %s", text, reason);
    hint("-F searches for the text as it stands");
    return STATUS_USAGE;
}

int pattern_compile(struct pattern *pattern, const char *text, enum pattern_syntax syntax,
                    bool ignores_case)
{
    *pattern = (struct pattern){0};
    char *lines = memory_string(text);
    int status = STATUS_DONE;
    for (char *rest = lines, *line; !status && (line = strsep(&rest, "\n"));) {
        struct alternative alternative;
        status = compile_one(&alternative, line, syntax, ignores_case);
        if (!status)
            ARRAY_PUSH(pattern->alternatives, pattern->count, alternative);
    }
    free(lines);
    return status;
}

void pattern_release(struct pattern *pattern)
{
    for (size_t i = 0; i < pattern->count; i++) {
        if (!pattern->alternatives[i].literal)
            regfree(&pattern->alternatives[i].regex);
        free(pattern->alternatives[i].literal);
    }
    free(pattern->alternatives);
    *pattern = (struct pattern){0};
}

static bool line_matches(const struct pattern *pattern, const struct line *line)
{
    for (size_t i = 0; i < pattern->count; i++) {
        const struct alternative *one = &pattern->alternatives[i];
        regmatch_t range = {0, line->length < INT_MAX ? (regoff_t)line->length : INT_MAX};
        if (one->literal ? memmem(line->bytes, line->length, one->literal, one->length) != NULL
                         : regexec(&one->regex, line->bytes, 1, &range, REG_STARTEND) == 0)
            return true;
    }
    return false;
}

static struct line last_bookmark(const struct bookmarks *bookmarks)
{
    return bookmarks->count ? bookmarks->lines[bookmarks->count - 1] : (struct line){.number = 1};
}

uint64_t bookmarks_cut(struct bookmarks *bookmarks, uint64_t unchanged)
{
    /* A NUL makes the lines before it binary too, so without it they must be seen again. */
    if (bookmarks->nul_end > unchanged)
        bookmarks->nul_end = unchanged = 0;
    while (last_bookmark(bookmarks).offset > unchanged)
        bookmarks->count--;
    return last_bookmark(bookmarks).offset;
}

void bookmarks_release(struct bookmarks *bookmarks)
{
    free(bookmarks->lines);
    *bookmarks = (struct bookmarks){0};
}

/* `bytes[length]` is NUL. Returns how many bytes the finished lines took. */
static size_t scan_lines(struct scan *scan, const char *bytes, size_t length, bool is_end)
{
    const char *start = bytes;
    const char *limit = bytes + length;
    while (start < limit && !scan->has_stopped) {
        const char *end = strchrnul(start, '\n');
        if (end == limit && !is_end)
            break;
        struct bookmarks *bookmarks = scan->bookmarks;
        if (scan->line.offset >= last_bookmark(bookmarks).offset + BOOKMARK_SPACING)
            ARRAY_PUSH(bookmarks->lines, bookmarks->count, scan->line);
        scan->line.bytes = start;
        scan->line.length = (size_t)(end - start);
        if ((*end || end > start) && line_matches(scan->pattern, &scan->line))
            scan->has_stopped = !scan->visit(scan->context, &scan->line);
        scan->line.number += *end == '\n';
        scan->line.offset += scan->line.length + 1;
        start = end + (end < limit);
    }
    return (size_t)(start - bytes);
}

int pattern_scan(const struct pattern *pattern, int fd, struct bookmarks *bookmarks,
                 bool (*visit)(void *context, const struct line *line), void *context)
{
    static char *buffer; /* kept for the next version; it grows to hold the longest line */
    static size_t capacity;
    struct scan scan = {pattern, bookmarks, visit, context, last_bookmark(bookmarks), false};
    size_t held = 0;
    for (uint64_t offset = scan.line.offset; !scan.has_stopped;) {
        if (held >= capacity / 2) {
            capacity = capacity ? 2 * capacity : READ_SIZE;
            buffer = memory_resize(buffer, capacity + 1, 1);
        }
        ssize_t length = sys_read_at(fd, buffer + held, capacity - held, offset);
        if (length < 0)
            return (int)length;
        const char *nul = memchr(buffer + held, '\0', (size_t)length);
        if (nul && !bookmarks->nul_end)
            bookmarks->nul_end = offset + (uint64_t)(nul - (buffer + held)) + 1;
        scan.line.is_binary |= nul != NULL;
        offset += (uint64_t)length;
        held += (size_t)length;
        buffer[held] = '\0';
        bool is_end = held < capacity;
        size_t used = scan_lines(&scan, buffer, held, is_end);
        held -= used;
        memmove(buffer, buffer + used, held);
        scan.has_stopped |= is_end;
    }
    return 0;
}
