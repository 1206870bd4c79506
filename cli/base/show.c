#include "cli/base/show.h"

#include <dirent.h>
#include <inttypes.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <wchar.h>

#include "cli/base/age.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/utf8.h"

enum {
    KEPT_RESULTS = 16,
    LONGEST_ESCAPE = sizeof "\\xff" - 1,
    TIME_CAPACITY = 64,
    UNIT_STEP = 1024,
    ELLIPSIS_WIDTH = sizeof "..." - 1,
};

static char *keep(char *result)
{
    static char *kept[KEPT_RESULTS];
    static size_t next;
    next = (next + 1) % KEPT_RESULTS;
    free(kept[next]);
    kept[next] = result;
    return result;
}

static bool may_be_shown(uint32_t character, char first_byte, const char *raw)
{
    return !character_is_control(character) || (first_byte && strchr(raw, first_byte));
}

/* `raw` are control characters that may stay; `quoted` are characters that need a backslash. */
static char *escape(const char *bytes, size_t length, const char *raw, const char *quoted)
{
    char *escaped = memory_resize(NULL, length + 1, LONGEST_ESCAPE);
    char *out = escaped;
    for (size_t at = 0, size = 0; at < length; at += size) {
        uint32_t character = 0;
        char byte = bytes[at];
        size = utf8_decode(bytes + at, length - at, &character);
        if (size && may_be_shown(character, byte, raw)) {
            if (strchr(quoted, byte))
                *out++ = '\\';
            out = mempcpy(out, bytes + at, size);
            continue;
        }
        size = 1;
        if (byte == '\n' || byte == '\t')
            out = stpcpy(out, byte == '\n' ? "\\n" : "\\t");
        else
            out += snprintf(out, LONGEST_ESCAPE + 1, "\\x%02x", (uint8_t)byte);
    }
    *out = '\0';
    return escaped;
}

const char *show_text(const char *text)
{
    return keep(escape(text, strlen(text), "", ""));
}

const char *show_line(const char *bytes, size_t length)
{
    return keep(escape(bytes, length, "\t", ""));
}

const char *show_word(const char *word)
{
    char *escaped = escape(word, strlen(word), "", "'\\");
    bool has_escapes = strcmp(escaped, word) != 0;
    if (!has_escapes && word[0] && !strpbrk(word, " !\"#$&()*;<>?[]^`{|}~"))
        return keep(escaped);
    char *quoted = memory_format("%s'%s'", has_escapes ? "$" : "", escaped);
    free(escaped);
    return keep(quoted);
}

/* Moves `*text` past its first character, and returns the columns that this takes. */
static size_t take_character(const char **text)
{
    uint32_t character = 0;
    size_t size = utf8_decode(*text, strnlen(*text, sizeof character), &character);
    *text += size ? size : 1;
    if (size <= 1)
        return 1;
    static locale_t unicode;
    if (!unicode)
        unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    locale_t usual = uselocale(unicode);
    int width = wcwidth((wchar_t)character);
    uselocale(usual);
    return width < 0 ? 1 : (size_t)width;
}

size_t text_width(const char *text)
{
    size_t width = 0;
    while (*text)
        width += take_character(&text);
    return width;
}

const char *show_start(const char *text, size_t columns)
{
    if (text_width(text) <= columns)
        return text;
    const char *end = text;
    size_t width = ELLIPSIS_WIDTH;
    for (const char *next = text; (width += take_character(&next)) <= columns;)
        end = next;
    return columns < ELLIPSIS_WIDTH ? "" : keep(memory_format("%.*s...", (int)(end - text), text));
}

const char *show_end(const char *text, size_t columns)
{
    size_t width = text_width(text);
    if (width <= columns)
        return text;
    while (*text && width + ELLIPSIS_WIDTH > columns)
        width -= take_character(&text);
    return columns < ELLIPSIS_WIDTH ? "" : keep(memory_format("...%s", text));
}

const char *path_shortened(const char *path)
{
    static char *here;
    if (!here)
        here = path_resolve(".", true);
    if (!here || strcmp(here, "/") == 0 || !path_is_within(path, here))
        return path;
    const char *rest = path + strlen(here);
    return rest[0] ? rest + 1 : ".";
}

const char *show_path(const char *path)
{
    return show_text(path_shortened(path));
}

const char *show_path_word(const char *path)
{
    return show_word(path_shortened(path));
}

const char *show_size(uint64_t bytes)
{
    static const char *const UNITS[] = {"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    if (bytes < UNIT_STEP)
        return keep(memory_format("%" PRIu64 " B", bytes));
    /* The bounds allow for rounding, so that neither "1024 KiB" nor "100.0 KiB" is shown. */
    double size = (double)bytes / UNIT_STEP;
    size_t unit = 0;
    for (; size >= UNIT_STEP - 0.5; unit++)
        size /= UNIT_STEP;
    int decimals = size < 99.95 ? 1 : 0;
    return keep(memory_format("%.*f %s", decimals, size, UNITS[unit]));
}

const char *show_count(uint64_t count, const char *noun)
{
    return keep(memory_format("%" PRIu64 " %s%s", count, noun, count == 1 ? "" : "s"));
}

static const char *format_time(int64_t nanoseconds, const char *format)
{
    time_t seconds = nanoseconds / NANOS_PER_SECOND - (nanoseconds % NANOS_PER_SECOND < 0);
    struct tm local;
    char *text = memory_zeroed(TIME_CAPACITY);
    if (localtime_r(&seconds, &local))
        strftime(text, TIME_CAPACITY, format, &local);
    return keep(text);
}

const char *show_time(int64_t nanoseconds)
{
    return format_time(nanoseconds, "%Y-%m-%d %H:%M:%S");
}

const char *show_short_time(int64_t nanoseconds)
{
    const int64_t half_year = NANOS_PER_SECOND * DAY * 182;
    bool is_recent = nanoseconds > sys_now() - half_year;
    return format_time(nanoseconds, is_recent ? "%b %e %H:%M" : "%b %e  %Y");
}

const char *show_unix_time(int64_t nanoseconds)
{
    return keep(memory_format("%s%lld.%09lld", nanoseconds < 0 ? "-" : "",
                              llabs(nanoseconds / NANOS_PER_SECOND),
                              llabs(nanoseconds % NANOS_PER_SECOND)));
}

const char *show_mode(uint32_t mode)
{
    static const char TYPES[] = {
        [DT_FIFO] = 'p', [DT_CHR] = 'c', [DT_DIR] = 'd',  [DT_BLK] = 'b',
        [DT_REG] = '-',  [DT_LNK] = 'l', [DT_SOCK] = 's', [IFTODT(S_IFMT)] = '\0',
    };
    char permissions[] = "rwxrwxrwx";
    for (unsigned bit = 0; permissions[bit]; bit++)
        if (!(mode & (S_IRUSR >> bit)))
            permissions[bit] = '-';
    if (mode & S_ISUID)
        permissions[2] = mode & S_IXUSR ? 's' : 'S';
    if (mode & S_ISGID)
        permissions[5] = mode & S_IXGRP ? 's' : 'S';
    if (mode & S_ISVTX)
        permissions[8] = mode & S_IXOTH ? 't' : 'T';
    char type = TYPES[IFTODT(mode)];
    return keep(memory_format("%c%s", type ? type : '?', permissions));
}

const char *show_type(uint32_t mode)
{
    if (S_ISREG(mode))
        return "file";
    if (S_ISDIR(mode))
        return "directory";
    if (S_ISLNK(mode))
        return "symlink";
    return mode ? "special" : NULL;
}
