/*
 * A phrase is a row of items in any order, each of which says one thing once. It is put into the
 * form "2026-12-20 15:00", so that when_parse alone decides which moments exist.
 */
#include "cli/history/phrases.h"

#include <ctype.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cli/base/age.h"
#include "cli/base/memory.h"
#include "when_words.h"

enum {
    PHRASE_CAPACITY = 80,
    GROUP_LIMIT = 8,
    YEAR_BASE = 1900,
    YEAR_DIGITS = 4,
    MONTHS = 12,
    WEEKDAYS = 7,
    HALF_DAY_HOURS = 12,
    LEAP_YEAR_WAIT = 8, /* at most, from one February 29 to the next */
};

enum part {
    PART_YEAR = 1 << 0,
    PART_MONTH = 1 << 1,
    PART_DAY = 1 << 2,
    PART_WEEKDAY = 1 << 3,
    PART_AGE = 1 << 4,
    PART_CLOCK = 1 << 5,
    PART_ZONE = 1 << 6,
    PARTS_OF_DATE = PART_YEAR | PART_MONTH | PART_DAY,
};

struct phrase {
    unsigned parts;
    int year;
    int month; /* from 1 */
    int day;
    int weekday;        /* from 0, for Sunday */
    bool skips_today;   /* "last Tuesday", said on a Tuesday, is a week ago */
    bool is_whole_day;  /* "today" stands for its start, where an age is counted from now */
    bool is_ambiguous;  /* its date can be read in two ways */
    bool is_impossible; /* in a way that when_parse would not see */
    int64_t age;        /* in seconds */
    int64_t offset;     /* of the zone, in seconds east of UTC */
    char clock[PHRASE_CAPACITY];
    char zone[PHRASE_CAPACITY];
};

/* What an item's pattern and each of its groups matched. */
struct groups {
    char texts[GROUP_LIMIT][PHRASE_CAPACITY];
};

static int number_in(const struct groups *groups, size_t index)
{
    return (int)strtol(groups->texts[index], NULL, 10);
}

/* False if the phrase has said that already. */
static bool claim(struct phrase *phrase, unsigned parts)
{
    bool is_new = !(phrase->parts & parts);
    phrase->parts |= parts;
    return is_new;
}

/* Items. Each returns false if it does not fit, and the phrase is then none. */

static bool read_half_day_clock(struct phrase *phrase, const struct groups *groups)
{
    int hour = number_in(groups, 1);
    phrase->is_impossible |= hour < 1 || hour > HALF_DAY_HOURS;
    hour = hour % HALF_DAY_HOURS + (groups->texts[6][0] == 'p' ? HALF_DAY_HOURS : 0);
    snprintf(phrase->clock, sizeof phrase->clock, "%d:%02d:%02d", hour, number_in(groups, 3),
             number_in(groups, 5));
    return claim(phrase, PART_CLOCK);
}

static bool read_clock(struct phrase *phrase, const struct groups *groups)
{
    memcpy(phrase->clock, groups->texts[0], sizeof phrase->clock);
    return claim(phrase, PART_CLOCK);
}

/* Midnight is left unsaid: where summer time skips it, the day still has a start. */
static bool read_named_clock(struct phrase *phrase, const struct groups *groups)
{
    if (strcmp(groups->texts[2], "midnight") != 0)
        strcpy(phrase->clock, "12:00");
    return claim(phrase, PART_CLOCK);
}

static bool read_zone(struct phrase *phrase, const struct groups *groups)
{
    memcpy(phrase->zone, groups->texts[0], sizeof phrase->zone);
    int sign = groups->texts[1][0] == '-' ? -1 : 1;
    phrase->offset = (int64_t)sign * (number_in(groups, 2) * HOUR + number_in(groups, 3) * MINUTE);
    return phrase->clock[0] && claim(phrase, PART_ZONE);
}

static bool read_year_first(struct phrase *phrase, const struct groups *groups)
{
    phrase->year = number_in(groups, 1);
    phrase->month = number_in(groups, 2);
    phrase->day = number_in(groups, 3);
    return claim(phrase, PARTS_OF_DATE);
}

/* Some countries put the day first, and some the month. Only the numbers can tell. */
static bool read_year_last(struct phrase *phrase, const struct groups *groups)
{
    int first = number_in(groups, 1);
    int second = number_in(groups, 2);
    phrase->month = first > MONTHS ? second : first;
    phrase->day = first > MONTHS ? first : second;
    phrase->year = number_in(groups, 3);
    phrase->is_ambiguous = first != second && first <= MONTHS && second <= MONTHS;
    return claim(phrase, PARTS_OF_DATE);
}

static bool read_short_date(struct phrase *phrase, const struct groups *groups)
{
    (void)groups;
    phrase->is_ambiguous = true;
    return claim(phrase, PARTS_OF_DATE);
}

static bool read_named_day(struct phrase *phrase, const struct groups *groups)
{
    phrase->is_whole_day = true;
    phrase->age = strcmp(groups->texts[0], "yesterday") == 0 ? DAY : 0;
    return claim(phrase, PART_AGE);
}

/* Its position in the list, from 1; or 0. */
static int place_among(const char *word, const char *names)
{
    return when_word_place(word, strlen(word), names);
}

static bool read_weekday(struct phrase *phrase, const char *word)
{
    phrase->weekday = place_among(word, WEEKDAY_NAMES) - 1;
    return phrase->weekday >= 0 && claim(phrase, PART_WEEKDAY);
}

static bool read_units(struct phrase *phrase, int64_t count, const char *unit)
{
    int64_t seconds = age_unit_seconds(unit, strlen(unit), AGE_LENIENT);
    phrase->age = count * seconds;
    return seconds && claim(phrase, PART_AGE);
}

static bool read_last(struct phrase *phrase, const struct groups *groups)
{
    const char *word = groups->texts[1];
    phrase->skips_today = true;
    return place_among(word, WEEKDAY_NAMES) ? read_weekday(phrase, word)
                                            : read_units(phrase, 1, word);
}

static bool read_age(struct phrase *phrase, const struct groups *groups)
{
    return read_units(phrase, number_in(groups, 1), groups->texts[2]);
}

static bool read_filler(struct phrase *phrase, const struct groups *groups)
{
    (void)phrase;
    (void)groups;
    return true;
}

static bool read_number(struct phrase *phrase, const struct groups *groups)
{
    bool is_year = strlen(groups->texts[1]) == YEAR_DIGITS;
    *(is_year ? &phrase->year : &phrase->day) = number_in(groups, 1);
    return claim(phrase, is_year ? PART_YEAR : PART_DAY);
}

static bool read_name(struct phrase *phrase, const struct groups *groups)
{
    int month = place_among(groups->texts[1], MONTH_NAMES);
    if (!month)
        return read_weekday(phrase, groups->texts[1]);
    phrase->month = month;
    return claim(phrase, PART_MONTH);
}

#define SMALL "([0-9]{1,2})"
#define PAIR "([0-9]{2})"
#define YEAR "([0-9]{4})"

/* The first that matches is taken. */
static const struct {
    const char *pattern;
    bool (*read)(struct phrase *phrase, const struct groups *groups);
} ITEMS[] = {
    {"^" SMALL "([:.]" PAIR "(:" PAIR ")?)? ?([ap])\\.?m\\b\\.?", read_half_day_clock},
    {"^" SMALL ":" PAIR "(:" PAIR "(\\.[0-9]+)?)?", read_clock},
    {"^(12 )?(noon|midday|midnight)\\b", read_named_clock},
    {"^([-+])" PAIR ":?" PAIR "\\b|^(utc|gmt|z)\\b", read_zone},
    {"^" YEAR "[-/.]" SMALL "[-/.]" SMALL "\\b", read_year_first},
    {"^" SMALL "[-/.]" SMALL "[-/.]" YEAR "\\b", read_year_last},
    {"^" SMALL "/" SMALL "(/" PAIR ")?\\b", read_short_date},
    {"^(today|yesterday)\\b", read_named_day},
    {"^last +([a-z]+)", read_last},
    {"^([0-9]{1,9}) *([a-z]+) +ago\\b", read_age},
    {"^([0-9]{1,9}) *(wk|mo|yr|y)$", read_age},
    {"^(at|on|the|of)\\b", read_filler},
    {"^([0-9]{4}|[0-9]{1,2})((st|nd|rd|th)\\b|\\.)?", read_number},
    {"^([a-z]+)\\.?", read_name},
};

#define ITEM_COUNT (sizeof ITEMS / sizeof *ITEMS)

/* Returns the length of the item's match at the start of `text`, or 0. */
static size_t match_item(size_t item, const char *text, struct groups *groups)
{
    static regex_t regexes[ITEM_COUNT];
    static bool is_compiled[ITEM_COUNT];
    if (!is_compiled[item])
        is_compiled[item] = regcomp(&regexes[item], ITEMS[item].pattern, REG_EXTENDED) == 0;
    regmatch_t matches[GROUP_LIMIT];
    bool is_found =
        is_compiled[item] && regexec(&regexes[item], text, GROUP_LIMIT, matches, 0) == 0;
    *groups = (struct groups){0};
    for (size_t i = 0; is_found && i < GROUP_LIMIT; i++)
        if (matches[i].rm_so >= 0)
            memcpy(groups->texts[i], text + matches[i].rm_so,
                   (size_t)(matches[i].rm_eo - matches[i].rm_so));
    return strlen(groups->texts[0]);
}

static bool read_items(const char *text, struct phrase *phrase)
{
    for (; *text; text += strspn(text, " ,")) {
        struct groups groups;
        size_t length = 0;
        size_t item = 0;
        while (item < ITEM_COUNT && !(length = match_item(item, text, &groups)))
            item++;
        bool splits_number = length && isdigit(text[length - 1]) && isdigit(text[length]);
        if (!length || splits_number || !ITEMS[item].read(phrase, &groups))
            return false;
        text += length;
    }
    return true;
}

/* From a phrase to a day. Days are counted in UTC, which has no summer time to make one longer. */

static struct tm day_of(int year, int month, int day)
{
    struct tm fields = {.tm_year = year - YEAR_BASE, .tm_mon = month - 1, .tm_mday = day};
    timegm(&fields);
    return fields;
}

/* The latest year in which the phrase's month and day have come. */
static int latest_year(const struct phrase *phrase, const struct tm *today)
{
    int month = phrase->month - 1;
    bool is_to_come =
        month > today->tm_mon || (month == today->tm_mon && phrase->day > today->tm_mday);
    int latest = today->tm_year + YEAR_BASE - is_to_come;
    for (int year = latest; year >= latest - LEAP_YEAR_WAIT; year--)
        if (day_of(year, phrase->month, phrase->day).tm_mday == phrase->day)
            return year;
    return latest;
}

static int64_t days_back(const struct phrase *phrase, const struct tm *today)
{
    if (!(phrase->parts & PART_WEEKDAY))
        return phrase->age / DAY;
    int days = (today->tm_wday - phrase->weekday + WEEKDAYS) % WEEKDAYS;
    return !days && phrase->skips_today ? WEEKDAYS : days;
}

/* Gives the phrase a whole date. False if there is no such day. */
static bool settle_date(struct phrase *phrase, int64_t now)
{
    time_t seconds = now / NANOS_PER_SECOND + phrase->offset;
    struct tm today;
    if (!(phrase->zone[0] ? gmtime_r(&seconds, &today) : localtime_r(&seconds, &today)))
        return false;
    if (phrase->parts & PART_MONTH) {
        if (!(phrase->parts & PART_YEAR))
            phrase->year = latest_year(phrase, &today);
        int weekday = day_of(phrase->year, phrase->month, phrase->day).tm_wday;
        return !(phrase->parts & PART_WEEKDAY) || weekday == phrase->weekday;
    }
    seconds = timegm(&today) - days_back(phrase, &today) * DAY;
    struct tm day;
    if (!gmtime_r(&seconds, &day))
        return false;
    phrase->year = day.tm_year + YEAR_BASE;
    phrase->month = day.tm_mon + 1;
    phrase->day = day.tm_mday;
    return true;
}

static bool names_one_day(const struct phrase *phrase)
{
    unsigned date = phrase->parts & PARTS_OF_DATE;
    if (phrase->parts & PART_AGE)
        return !date && !(phrase->parts & PART_WEEKDAY) && phrase->age % DAY == 0;
    if (date)
        return (date & PART_MONTH) && (date & PART_DAY);
    return phrase->parts != 0;
}

static enum when_verdict settle(struct phrase *phrase, int64_t now, struct when *when)
{
    bool is_age = phrase->parts == PART_AGE && !phrase->is_whole_day;
    if (!is_age && !names_one_day(phrase))
        return WHEN_MALFORMED;
    if (phrase->is_ambiguous)
        return WHEN_AMBIGUOUS;
    if (phrase->is_impossible || (!is_age && !settle_date(phrase, now)))
        return WHEN_IMPOSSIBLE;
    char *plain = is_age
                      ? memory_format("%lld s", (long long)phrase->age)
                      : memory_format("%04d-%d-%d%s%s%s", phrase->year, phrase->month, phrase->day,
                                      phrase->clock[0] ? " " : "", phrase->clock, phrase->zone);
    enum when_verdict verdict = when_parse(plain, now, when);
    free(plain);
    if (verdict != WHEN_FIXED && verdict != WHEN_RELATIVE)
        return WHEN_IMPOSSIBLE;
    return phrase->parts & PART_YEAR ? WHEN_FIXED : WHEN_RELATIVE;
}

/* Lower case, with a space for a dash that joins a word: in a path, that spares the quotes. */
static void simplify(const char *text, char simple[PHRASE_CAPACITY])
{
    size_t length = strlen(text);
    for (size_t i = 0; i <= length; i++) {
        bool joins = i > 0 && i + 1 < length && strchr("-_", text[i]) && text[i - 1] != ' ';
        bool joins_word = joins && (isalpha((uint8_t)text[i - 1]) || isalpha((uint8_t)text[i + 1]));
        bool is_capital = text[i] >= 'A' && text[i] <= 'Z';
        simple[i] = (char)(joins_word ? ' ' : is_capital ? text[i] - 'A' + 'a' : text[i]);
    }
}

enum when_verdict phrase_parse(const char *text, int64_t now, struct when *when)
{
    char simple[PHRASE_CAPACITY];
    if (strlen(text) >= sizeof simple)
        return WHEN_MALFORMED;
    simplify(text, simple);
    enum when_verdict verdict = when_parse(simple, now, when);
    if (verdict != WHEN_NAMED && verdict != WHEN_MALFORMED)
        return verdict;
    struct phrase phrase = {0};
    return read_items(simple, &phrase) ? settle(&phrase, now, when) : WHEN_MALFORMED;
}
