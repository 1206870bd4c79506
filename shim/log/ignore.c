#include "ignore.h"

#include <stdint.h>
#include <string.h>

enum {
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATE_MASK = 0xFC00,
    FIRST_ASTRAL = 0x10000,
};

/* A stretch of a pattern or a path. */
struct span {
    const char *at;
    const char *end;
};

static size_t put_utf8(char *out, uint32_t point)
{
    static const uint8_t LEAD[] = {0, 0xC0, 0xE0, 0xF0};
    static const uint32_t TOO_LARGE[] = {0x80, 0x800, FIRST_ASTRAL}; /* for 1, 2 and 3 bytes */
    size_t tail = 0;
    while (tail < 3 && point >= TOO_LARGE[tail])
        tail++;
    for (size_t i = tail; i > 0; i--, point >>= 6)
        out[i] = (char)(0x80 | (point & 0x3F));
    out[0] = (char)(LEAD[tail] | point);
    return tail + 1;
}

static uint32_t utf16_unit(const uint8_t *in, bool big_endian)
{
    return (uint32_t)(in[!big_endian] << 8 | in[big_endian]);
}

static size_t decode_utf16(const uint8_t *in, size_t length, bool big_endian, char *out)
{
    size_t written = 0;
    for (size_t i = 0; i + 2 <= length; i += 2) {
        uint32_t point = utf16_unit(in + i, big_endian);
        uint32_t next = i + 4 <= length ? utf16_unit(in + i + 2, big_endian) : 0;
        if ((point & SURROGATE_MASK) == HIGH_SURROGATE &&
            (next & SURROGATE_MASK) == LOW_SURROGATE) {
            point = FIRST_ASTRAL + ((point - HIGH_SURROGATE) << 10) + (next - LOW_SURROGATE);
            i += 2;
        }
        written += put_utf8(out + written, point);
    }
    return written;
}

size_t ignore_decode(const char *raw, size_t length, char *out)
{
    const uint8_t *in = (const uint8_t *)raw;
    if (length >= 2 && (memcmp(in, "\xFF\xFE", 2) == 0 || memcmp(in, "\xFE\xFF", 2) == 0))
        return decode_utf16(in + 2, length - 2, in[0] == 0xFE, out);
    /* Text holds no NUL, so one in the first character means UTF-16 without a mark. */
    if (length >= 2 && (in[0] == 0) != (in[1] == 0))
        return decode_utf16(in, length, in[0] == 0, out);
    size_t mark = length >= 3 && memcmp(in, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
    memcpy(out, raw + mark, length - mark);
    return length - mark;
}

/* `name` starts after "[:". The classes are those of the C locale, as pairs of bounds. */
static bool class_holds(struct span name, uint8_t byte)
{
    static const struct {
        char name[8];
        char bounds[10];
    } CLASSES[] = {
        {"alnum", "09AZaz"}, {"alpha", "AZaz"},   {"blank", "  \t\t"}, {"cntrl", "\1\37\177\177"},
        {"digit", "09"},     {"graph", "!~"},     {"lower", "az"},     {"punct", "!/:@[`{~"},
        {"print", " ~"},     {"space", "  \t\r"}, {"upper", "AZ"},     {"xdigit", "09AFaf"},
    };
    size_t length = (size_t)(name.end - name.at);
    for (size_t i = 0; i < sizeof CLASSES / sizeof *CLASSES; i++) {
        if (strlen(CLASSES[i].name) != length || memcmp(CLASSES[i].name, name.at, length) != 0)
            continue;
        for (const char *bound = CLASSES[i].bounds; *bound; bound += 2)
            if (byte >= (uint8_t)bound[0] && byte <= (uint8_t)bound[1])
                return true;
    }
    return false;
}

static uint8_t take_literal(struct span *pattern)
{
    if (*pattern->at == '\\' && pattern->at + 1 < pattern->end)
        pattern->at++;
    return (uint8_t)*pattern->at++;
}

static bool take_set_member(struct span *set, uint8_t byte)
{
    if (set->end - set->at > 2 && memcmp(set->at, "[:", 2) == 0) {
        const char *close = memchr(set->at, ']', (size_t)(set->end - set->at));
        if (close && close > set->at + 2 && close[-1] == ':') {
            struct span name = {set->at + 2, close - 1};
            set->at = close + 1;
            return class_holds(name, byte);
        }
    }
    uint8_t low = take_literal(set);
    if (set->end - set->at < 2 || set->at[0] != '-' || set->at[1] == ']')
        return byte == low;
    set->at++;
    uint8_t high = take_literal(set);
    return byte == low || (byte > low && byte <= high);
}

/* `set` starts after "[". One that is never closed matches nothing. */
static bool take_set(struct span *set, uint8_t byte)
{
    bool negated = set->at < set->end && (*set->at == '!' || *set->at == '^');
    set->at += negated;
    bool held = false;
    for (const char *first = set->at; set->at < set->end;) {
        if (*set->at == ']' && set->at != first) {
            set->at++;
            return held != negated;
        }
        held |= take_set_member(set, byte);
    }
    return false;
}

/* Consumes one "?", set or literal, and says whether it matches the byte. */
static bool take_token(struct span *pattern, uint8_t byte)
{
    if (*pattern->at == '?') {
        pattern->at++;
        return true;
    }
    if (*pattern->at == '[') {
        pattern->at++;
        return take_set(pattern, byte);
    }
    bool dangling = *pattern->at == '\\' && pattern->at + 1 == pattern->end;
    return take_literal(pattern) == byte && !dangling;
}

/* Only the latest star is ever retried, which is enough, and keeps the cost quadratic at worst. */
static bool name_matches(struct span pattern, struct span name)
{
    const char *after_star = NULL;
    const char *retry = NULL;
    while (name.at < name.end) {
        if (pattern.at < pattern.end && *pattern.at == '*') {
            after_star = ++pattern.at;
            retry = name.at;
        } else if (pattern.at < pattern.end && take_token(&pattern, (uint8_t)*name.at)) {
            name.at++;
        } else if (after_star) {
            pattern.at = after_star;
            name.at = ++retry;
        } else {
            return false;
        }
    }
    while (pattern.at < pattern.end && *pattern.at == '*')
        pattern.at++;
    return pattern.at == pattern.end;
}

static struct span take_component(struct span *path)
{
    const char *slash = memchr(path->at, '/', (size_t)(path->end - path->at));
    struct span component = {path->at, slash ? slash : path->end};
    path->at = slash ? slash + 1 : path->end;
    return component;
}

static bool is_double_star(struct span component)
{
    const char *at = component.at;
    while (at < component.end && *at == '*')
        at++;
    return at == component.end && at - component.at >= 2;
}

/* As name_matches, with components for bytes and a double star for the star. */
static bool path_matches(struct span pattern, struct span path)
{
    const char *after_star = NULL;
    struct span retry = path;
    while (path.at < path.end) {
        struct span component = take_component(&pattern);
        if (is_double_star(component)) {
            if (pattern.at == pattern.end)
                return true;
            after_star = pattern.at;
            retry = path;
        } else if (!name_matches(component, take_component(&path))) {
            if (!after_star)
                return false;
            pattern.at = after_star;
            take_component(&retry);
            path = retry;
        }
    }
    return pattern.at == pattern.end;
}

static struct span without_trailing_spaces(struct span line)
{
    const char *end = line.at;
    for (struct span rest = line; rest.at < rest.end;) {
        bool is_space = *rest.at == ' ';
        take_literal(&rest);
        if (!is_space)
            end = rest.at;
    }
    return (struct span){line.at, end};
}

static bool pattern_matches(struct span pattern, struct span path, bool is_directory)
{
    if (pattern.at < pattern.end && pattern.end[-1] == '/') {
        if (!is_directory)
            return false;
        pattern.end--;
    }
    if (pattern.at == pattern.end)
        return false;
    if (memchr(pattern.at, '/', (size_t)(pattern.end - pattern.at))) {
        pattern.at += *pattern.at == '/';
        return path_matches(pattern, path);
    }
    const char *slash = memrchr(path.at, '/', (size_t)(path.end - path.at));
    return name_matches(pattern, (struct span){slash ? slash + 1 : path.at, path.end});
}

/* A line ends with LF, CRLF or CR. */
static struct span take_line(struct span *text)
{
    struct span line = {text->at, text->at};
    while (line.end < text->end && *line.end != '\n' && *line.end != '\r')
        line.end++;
    text->at = line.end;
    if (text->at < text->end && *text->at == '\r')
        text->at++;
    if (text->at < text->end && *text->at == '\n')
        text->at++;
    return line;
}

enum ignore_verdict ignore_match(const char *rules, size_t length, const char *path,
                                 bool is_directory, struct ignore_rule *rule)
{
    enum ignore_verdict verdict = IGNORE_SILENT;
    struct span whole_path = {path, path + strlen(path)};
    struct span text = {rules, rules + length};
    for (unsigned number = 1; path[0] && text.at < text.end; number++) {
        struct span line = without_trailing_spaces(take_line(&text));
        if (line.at == line.end || *line.at == '#')
            continue;
        bool negated = *line.at == '!';
        if (!pattern_matches((struct span){line.at + negated, line.end}, whole_path, is_directory))
            continue;
        verdict = negated ? IGNORE_INCLUDES : IGNORE_EXCLUDES;
        if (rule)
            *rule = (struct ignore_rule){line.at, (size_t)(line.end - line.at), number};
    }
    return verdict;
}
