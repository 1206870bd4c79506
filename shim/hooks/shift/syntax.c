#include "shim/hooks/shift/syntax.h"

#include <fcntl.h>
#include <string.h>
#include <strings.h>

#include "layout.h"
#include "sys.h"

#define DIGITS "0123456789"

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

/* A Unix time, a date, a time of day or an age. */
static bool may_be_time(const char *text)
{
    size_t digits = strspn(text, DIGITS);
    const char *rest = text + digits;
    if (digits >= COMPACT_DATE_DIGITS || (digits && *rest == ':') ||
        (digits == YEAR_DIGITS && *rest == '-'))
        return true;
    if (is_one_of(*rest, ".,"))
        rest += 1 + strspn(rest + 1, DIGITS);
    return digits && is_one_of(*rest, " smhdwy");
}

static bool may_be_words(const char *text, size_t length)
{
    static const char BEGINNINGS[][sizeof "yesterday"] = {"yesterday", "a ", "an "};
    for (size_t i = 0; i < sizeof BEGINNINGS / sizeof *BEGINNINGS; i++)
        if (strncasecmp(text, BEGINNINGS[i], strlen(BEGINNINGS[i])) == 0)
            return true;
    return length == strlen("now") && strncmp(text, "now", length) == 0;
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
        if (!length || (is_one_of(*when, "-vc") && is_number_to_the_end(when + 1)) ||
            may_be_time(when) || may_be_words(when, length) ||
            may_be_snapshot(when, length, scratch))
            return true;
    }
    return false;
}
