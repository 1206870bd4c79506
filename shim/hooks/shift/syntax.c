#include "shim/hooks/shift/syntax.h"

#include <fcntl.h>
#include <string.h>
#include <strings.h>

#include "layout.h"
#include "sys.h"
#include "when_words.h"

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

enum {
    YEAR_DIGITS = 4,
    COMPACT_DATE_DIGITS = 8,
};

static bool is_number_to_the_end(const char *text)
{
    size_t digits = strspn(text, DIGITS);
    return digits && (!text[digits] || text[digits] == '/');
}

static bool is_one_of(char letter, const char *letters)
{
    return letter && strchr(letters, letter);
}

bool syntax_ends_in_version(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash && slash[1] == 'v' && is_number_to_the_end(slash + 2);
}

bool syntax_has_parent_step(const char *path)
{
    for (const char *dots = path; (dots = strstr(dots, "..")); dots++)
        if ((dots == path || dots[-1] == '/') && (!dots[2] || dots[2] == '/'))
            return true;
    return false;
}

/* v3, c1, -2, r7 or r7.3 */
static bool is_count(const char *text)
{
    size_t digits = *text ? strspn(text + 1, DIGITS) : 0;
    bool is_step = is_one_of(*text, "rR") && digits && text[1 + digits] == '.';
    return is_one_of(*text, "-vcrVCR") &&
           is_number_to_the_end(text + 1 + (is_step ? digits + 1 : 0));
}

static bool may_be_words(const char *text)
{
    static const char BEGINNINGS[] =
        "now today yesterday noon midday midnight last " WEEKDAY_NAMES MONTH_NAMES;
    size_t length = strspn(text, LETTERS);
    bool is_short_word = length && length <= strlen("the") && text[length] == ' ';
    return is_short_word || when_word_place(text, length, BEGINNINGS);
}

/* A Unix time, a date, a time of day or an age. */
static bool may_be_time(const char *text)
{
    size_t digits = strspn(text, DIGITS);
    const char *rest = text + digits;
    if (!digits)
        return false;
    if (digits >= COMPACT_DATE_DIGITS || *rest == ':' ||
        (digits == YEAR_DIGITS && is_one_of(*rest, "-.")))
        return true;
    if (is_one_of(*rest, ".,"))
        rest += 1 + strspn(rest + 1, DIGITS);
    rest += is_one_of(*rest, "-_");
    /* A unit, am or pm, or the end of 1st, 2nd, 3rd and 4th. */
    return is_one_of(*rest, " smhdwyapnrtSMHDWYAPNRT") || may_be_words(rest);
}

static bool may_be_snapshot(const char *name, size_t length, char scratch[PATH_MAX])
{
    const char *state = layout_state_directory(false);
    if (!state)
        return true;
    struct text path = text_start(scratch, PATH_MAX);
    text_add(&path, state);
    text_add(&path, "/snapshots/");
    text_add_bytes(&path, name, length);
    struct file_info unused;
    return sys_stat(AT_FDCWD, scratch, AT_SYMLINK_NOFOLLOW, &unused) == 0;
}

bool syntax_has_shift(const char *path, char scratch[PATH_MAX])
{
    for (const char *at = path; (at = strchr(at, '@')); at++) {
        const char *when = at + 1;
        size_t length = strcspn(when, "/@");
        if (at == path || at[-1] == '/' || when[length] == '@')
            continue;
        if (!length || is_count(when) || may_be_time(when) || may_be_words(when) ||
            may_be_snapshot(when, length, scratch))
            return true;
    }
    return false;
}
