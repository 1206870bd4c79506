/*
 * Each parse_ function tries one form on the whole text, and gives WHEN_MALFORMED if it is another.
 * Each take_ function moves `*at` past what it recognises.
 */
#include "cli/history/when.h"

#include <string.h>
#include <strings.h>
#include <time.h>

#include "cli/base/age.h"
#include "cli/base/utf8.h"

enum {
    UNIX_TIME_DIGITS = 9,
    COMPACT_DATE_DIGITS = 8,
    YEAR_BASE = 1900,
};

struct calendar {
    struct tm fields;
    int64_t nanoseconds;
    bool has_offset;
    int64_t offset; /* seconds east of UTC */
    bool is_impossible;
};

static bool take_one_of(const char **at, const char *characters)
{
    bool found = **at && strchr(characters, **at);
    *at += found;
    return found;
}

static bool take_word(const char **at, const char *word)
{
    bool found = strncasecmp(*at, word, strlen(word)) == 0;
    *at += found ? strlen(word) : 0;
    return found;
}

static bool take_spaces(const char **at)
{
    size_t count = strspn(*at, " ");
    *at += count;
    return count > 0;
}

static size_t digit_count(const char *text)
{
    return strspn(text, "0123456789");
}

/* Takes as many digits as it may. A number that is too large becomes INT64_MAX. */
static bool take_number(const char **at, size_t fewest, size_t most, int64_t *number)
{
    size_t count = digit_count(*at);
    if (count < fewest)
        return false;
    *number = 0;
    for (size_t i = 0; i < count && i < most; i++) {
        int digit = *(*at)++ - '0';
        *number = *number > (INT64_MAX - digit) / 10 ? INT64_MAX : *number * 10 + digit;
    }
    return true;
}

static bool take_field(const char **at, size_t fewest, size_t most, int *field)
{
    int64_t number = 0;
    bool found = take_number(at, fewest, most, &number);
    *field = (int)number;
    return found;
}

/* Returns it in billionths. `marks` are the characters that may begin it. */
static int64_t take_fraction(const char **at, const char *marks)
{
    if (!**at || !digit_count(*at + 1) || !take_one_of(at, marks))
        return 0;
    int64_t nanoseconds = 0;
    size_t count = digit_count(*at);
    for (int64_t weight = NANOS_PER_SECOND / 10; count; count--, weight /= 10)
        nanoseconds += weight * (*(*at)++ - '0');
    return nanoseconds;
}

static enum when_verdict set_time(struct when *when, int64_t seconds, int64_t nanoseconds)
{
    const int64_t limit = INT64_MAX / NANOS_PER_SECOND;
    if (seconds >= limit || seconds <= -limit)
        return WHEN_IMPOSSIBLE;
    *when = (struct when){WHEN_TIME, seconds * NANOS_PER_SECOND + nanoseconds};
    return WHEN_FIXED;
}

static enum when_verdict parse_count(const char *at, struct when *when)
{
    struct when count = {.kind = WHEN_VERSIONS_BACK};
    if (take_one_of(&at, "v"))
        count.kind = WHEN_VERSION;
    else if (take_one_of(&at, "c"))
        count.kind = WHEN_CHANGES_BACK;
    else if (!take_one_of(&at, "-"))
        return WHEN_MALFORMED;
    if (!take_number(&at, 1, SIZE_MAX, &count.value) || *at)
        return WHEN_MALFORMED;
    *when = count;
    return count.value == INT64_MAX ? WHEN_IMPOSSIBLE : WHEN_FIXED;
}

static enum when_verdict parse_unix_time(const char *at, struct when *when)
{
    int64_t seconds = 0;
    if (!take_number(&at, UNIX_TIME_DIGITS, SIZE_MAX, &seconds))
        return WHEN_MALFORMED;
    int64_t nanoseconds = take_fraction(&at, ".,");
    return *at ? WHEN_MALFORMED : set_time(when, seconds, nanoseconds);
}

/* Returns the unit's seconds, or 0. */
static int64_t take_unit(const char **at)
{
    size_t length = strspn(*at, "abcdefghijklmnopqrstuvwxyz");
    int64_t seconds = age_unit_seconds(*at, length, AGE_STRICT);
    *at += seconds ? length : 0;
    return seconds;
}

/* 10m, 1h30m, 1.5h, "10 minutes ago", "an hour ago" */
static enum when_verdict parse_age(const char *at, int64_t now, struct when *when)
{
    __int128 time = now;
    do {
        int64_t whole = 1;
        if (!take_word(&at, "a ") && !take_word(&at, "an ") &&
            !take_number(&at, 1, SIZE_MAX, &whole))
            return WHEN_MALFORMED;
        int64_t fraction = take_fraction(&at, "."); /* 1,000d might be one day or a thousand */
        take_spaces(&at);
        int64_t unit = take_unit(&at);
        if (!unit)
            return WHEN_MALFORMED;
        if (time > INT64_MIN)
            time -= ((__int128)whole * NANOS_PER_SECOND + fraction) * unit;
        take_spaces(&at);
    } while (*at && strcmp(at, "ago") != 0);
    if (time <= INT64_MIN)
        return WHEN_IMPOSSIBLE;
    *when = (struct when){WHEN_TIME, (int64_t)time};
    return WHEN_RELATIVE;
}

/* 2026-12-20, 2026:12:20 before a clock, or 20261220 before a T. */
static bool take_date(const char **at, struct tm *fields)
{
    bool is_compact = digit_count(*at) == COMPACT_DATE_DIGITS && (*at)[COMPACT_DATE_DIGITS] == 'T';
    size_t fewest = is_compact ? 2 : 1;
    if (!take_field(at, 4, 4, &fields->tm_year))
        return false;
    int *const later_fields[] = {&fields->tm_mon, &fields->tm_mday};
    for (size_t i = 0; i < 2; i++) {
        if (!is_compact && !take_one_of(at, "-:"))
            return false;
        if (!take_field(at, fewest, 2, later_fields[i]))
            return false;
    }
    fields->tm_year -= YEAR_BASE;
    fields->tm_mon--;
    return true;
}

static bool take_clock(const char **at, bool may_be_compact, struct calendar *calendar)
{
    struct tm *fields = &calendar->fields;
    fields->tm_sec = 0;
    if (!take_field(at, 1, 2, &fields->tm_hour))
        return false;
    bool has_colons = take_one_of(at, ":");
    if ((!has_colons && !may_be_compact) || !take_field(at, 2, 2, &fields->tm_min))
        return false;
    bool has_seconds = has_colons ? take_one_of(at, ":") : digit_count(*at) > 0;
    if (!has_seconds)
        return true;
    if (!take_field(at, 2, 2, &fields->tm_sec))
        return false;
    calendar->nanoseconds = take_fraction(at, ".,");
    return true;
}

static bool take_offset(const char **at, struct calendar *calendar)
{
    take_spaces(at);
    calendar->has_offset = **at != '\0';
    if (!**at || take_word(at, "Z") || take_word(at, "UTC") || take_word(at, "GMT"))
        return true;
    int sign = **at == '-' ? -1 : 1;
    int hours = 0;
    int minutes = 0;
    if (!take_one_of(at, "+-") || !take_field(at, 2, 2, &hours))
        return false;
    if ((take_one_of(at, ":") || **at) && !take_field(at, 2, 2, &minutes))
        return false;
    calendar->is_impossible = hours * HOUR >= DAY || minutes * MINUTE >= HOUR;
    calendar->offset = (int64_t)sign * (hours * HOUR + minutes * MINUTE);
    return true;
}

/* The C library carries February 30 into March, and 02:30 over a clock change: we refuse both. */
static enum when_verdict calendar_time(const struct calendar *calendar, bool has_clock,
                                       struct when *when)
{
    const struct tm *asked = &calendar->fields;
    struct tm got = *asked;
    got.tm_isdst = -1;
    int64_t seconds = calendar->has_offset ? timegm(&got) - calendar->offset : mktime(&got);
    bool same_day = got.tm_year == asked->tm_year && got.tm_mon == asked->tm_mon &&
                    got.tm_mday == asked->tm_mday;
    bool same_clock =
        got.tm_hour == asked->tm_hour && got.tm_min == asked->tm_min && got.tm_sec == asked->tm_sec;
    if (calendar->is_impossible || !same_day || (has_clock && !same_clock))
        return WHEN_IMPOSSIBLE;
    return set_time(when, seconds, calendar->nanoseconds);
}

/* The rest of the text: a time of day, and perhaps an offset. */
static bool take_time_of_day(const char **at, bool may_be_compact, struct calendar *calendar)
{
    return take_clock(at, may_be_compact, calendar) && take_offset(at, calendar) && !**at;
}

static enum when_verdict parse_date(const char *at, struct when *when)
{
    struct calendar calendar = {0};
    if (!take_date(&at, &calendar.fields))
        return WHEN_MALFORMED;
    if (!*at)
        return calendar_time(&calendar, false, when);
    bool is_iso = take_one_of(&at, "Tt");
    bool has_separator = is_iso || take_one_of(&at, ":_") || take_spaces(&at);
    if (!has_separator || !take_time_of_day(&at, is_iso, &calendar))
        return WHEN_MALFORMED;
    return calendar_time(&calendar, true, when);
}

/* 14:30, yesterday, "yesterday 14:30" */
static enum when_verdict parse_recent(const char *at, int64_t now, struct when *when)
{
    bool is_yesterday = take_word(&at, "yesterday");
    if (is_yesterday && !*at)
        return parse_age("1d", now, when);
    struct calendar calendar = {0};
    if (is_yesterday && !take_spaces(&at))
        return WHEN_MALFORMED;
    if (!take_time_of_day(&at, false, &calendar))
        return WHEN_MALFORMED;
    time_t seconds = now / NANOS_PER_SECOND + calendar.offset;
    struct tm day;
    if (!(calendar.has_offset ? gmtime_r(&seconds, &day) : localtime_r(&seconds, &day)))
        return WHEN_IMPOSSIBLE;
    day.tm_mday -= is_yesterday;
    timegm(&day); /* carries day 0 into the month before */
    calendar.fields.tm_year = day.tm_year;
    calendar.fields.tm_mon = day.tm_mon;
    calendar.fields.tm_mday = day.tm_mday;
    enum when_verdict verdict = calendar_time(&calendar, true, when);
    return verdict == WHEN_FIXED ? WHEN_RELATIVE : verdict;
}

/* A name must work as a file name, as an operand, and after the @ of a path. */
static bool is_name(const char *text)
{
    size_t length = strlen(text);
    bool is_number_or_empty = digit_count(text) == length;
    if (is_number_or_empty || length > SNAPSHOT_NAME_LIMIT)
        return false;
    if (strchr("-.", text[0]) || strpbrk(text, "/@ "))
        return false;
    for (size_t at = 0, size = 0; at < length; at += size) {
        uint32_t character = 0;
        size = utf8_decode(text + at, length - at, &character);
        if (!size || character_is_control(character))
            return false;
    }
    return true;
}

enum when_verdict when_parse(const char *text, int64_t now, struct when *when)
{
    if (strcmp(text, "now") == 0) {
        *when = (struct when){WHEN_TIME, TIME_NOW};
        return WHEN_RELATIVE;
    }
    enum when_verdict verdict = parse_count(text, when);
    if (verdict == WHEN_MALFORMED)
        verdict = parse_unix_time(text, when);
    if (verdict == WHEN_MALFORMED)
        verdict = parse_date(text, when);
    if (verdict == WHEN_MALFORMED)
        verdict = parse_recent(text, now, when);
    if (verdict == WHEN_MALFORMED)
        verdict = parse_age(text, now, when);
    return verdict == WHEN_MALFORMED && is_name(text) ? WHEN_NAMED : verdict;
}
