/* A WHEN as people say it, against the same moment written out. */
#include "cli/history/phrases.h"

#include <stdlib.h>
#include <time.h>

#include "tests/unit/harness.h"

#define CENTRAL_EUROPE "CET-1CEST,M3.5.0,M10.5.0/3"
#define SKIPS_MIDNIGHT "WET0WEST,M3.5.0/0,M10.5.0/1"

struct meaning {
    const char *phrase;
    const char *plain;
};

static int64_t now;

static int64_t time_of(const char *plain)
{
    struct when when = {0};
    CHECK(when_parse(plain, now, &when) <= WHEN_RELATIVE);
    return when.value;
}

static void set_present(const char *zone, const char *plain)
{
    setenv("TZ", zone, true);
    tzset();
    now = time_of(plain);
}

static void check_meanings(const struct meaning *rows, size_t count, enum when_verdict verdict)
{
    for (size_t i = 0; i < count; i++) {
        test_row("'%s'", rows[i].phrase);
        struct when when = {0};
        CHECK_EQUAL(phrase_parse(rows[i].phrase, now, &when), verdict);
        CHECK_EQUAL(when.value, time_of(rows[i].plain));
    }
}

static void check_verdicts(const char *const *texts, size_t count, enum when_verdict verdict)
{
    for (size_t i = 0; i < count; i++) {
        test_row("'%s'", texts[i]);
        struct when when;
        CHECK_EQUAL(phrase_parse(texts[i], now, &when), verdict);
    }
}

TEST(a_time_of_day_is_of_today_and_a_day_is_the_latest_of_its_name)
{
    static const struct meaning ROWS[] = {
        {"3pm", "2026-12-22 15:00"},
        {"3 P.M.", "2026-12-22 15:00"},
        {"at 3.30pm", "2026-12-22 15:30"},
        {"9:05:07 am", "2026-12-22 9:05:07"},
        {"12am", "2026-12-22 0:00"},
        {"12:30pm", "2026-12-22 12:30"},
        {"3pm UTC", "2026-12-22 16:00"},
        {"Noon", "2026-12-22 12:00"},
        {"midnight", "2026-12-22"},
        {"TODAY", "2026-12-22"},
        {"today 9:30", "2026-12-22 9:30"},
        {"yesterday at 14:30", "2026-12-21 14:30"},
        {"3pm yesterday", "2026-12-21 15:00"},
        {"yesterday-noon", "2026-12-21 12:00"},
        {"tuesday", "2026-12-22"},
        {"last tuesday", "2026-12-15"},
        {"Last Mon", "2026-12-21"},
        {"last-wednesday", "2026-12-16"},
        {"on thurs at 5pm", "2026-12-17 17:00"},
        {"Dec 20", "2026-12-20"},
        {"dec22", "2026-12-22"},
        {"Dec 23", "2025-12-23"},
        {"the 1st of Sept.", "2026-09-01"},
        {"Dec 20 14:30", "2026-12-20 14:30"},
        {"Feb 29", "2024-02-29"},
        {"3 days ago at 9am", "2026-12-19 9:00"},
        {"last week", "7d"},
        {"2mo", "60d"},
        {"1 yr ago", "365d"},
        {"2 Hours Ago", "2h"},
        {"10-minutes-ago", "10m"},
        {"Yesterday", "1d"},
        {"NOW", "now"},
    };
    set_present(CENTRAL_EUROPE, "2026-12-22 18:00");
    check_meanings(ROWS, COUNT_OF(ROWS), WHEN_RELATIVE);
}

TEST(a_date_with_its_year_is_fixed)
{
    static const struct meaning ROWS[] = {
        {"2026/12/20", "2026-12-20"},
        {"2026.3.4 3pm", "2026-03-04 15:00"},
        {"2026-12-20 at noon", "2026-12-20 12:00"},
        {"December 20th, 2025", "2025-12-20"},
        {"20-Dec-2026", "2026-12-20"},
        {"20/12/2026", "2026-12-20"},
        {"12/20/2026", "2026-12-20"},
        {"4.4.2026", "2026-04-04"},
        {"Sun Dec 20 14:30:05 UTC 2026", "2026-12-20 14:30:05Z"},
        {"Sun Dec 20 14:30:05 2026 -0500", "2026-12-20 19:30:05Z"},
        {"Sun, 20 Dec 2026 14:30:05 +0530", "2026-12-20 9:00:05Z"},
        {"V3", "v3"},
    };
    set_present(CENTRAL_EUROPE, "2026-12-22 18:00");
    check_meanings(ROWS, COUNT_OF(ROWS), WHEN_FIXED);
}

TEST(days_are_counted_back_over_the_turn_of_the_year)
{
    static const struct meaning ROWS[] = {
        {"today", "2027-01-01"},           {"yesterday at 11pm", "2026-12-31 23:00"},
        {"last friday", "2026-12-25"},     {"Dec 31", "2026-12-31"},
        {"Jan 1", "2027-01-01"},           {"Jan 2", "2026-01-02"},
        {"11pm utc", "2026-12-31 23:00Z"},
    };
    set_present(CENTRAL_EUROPE, "2027-01-01 0:30");
    check_meanings(ROWS, COUNT_OF(ROWS), WHEN_RELATIVE);
}

TEST(days_are_counted_by_the_calendar_when_the_clocks_change)
{
    static const struct meaning SPRING[] = {
        {"yesterday at noon", "2026-03-29 10:00Z"},
        {"sunday", "2026-03-28 23:00Z"},
        {"last saturday at 3pm", "2026-03-28 14:00Z"},
    };
    static const struct meaning AUTUMN[] = {
        {"today", "2026-10-24 22:00Z"},
        {"yesterday at 14:30", "2026-10-24 12:30Z"},
    };
    static const struct meaning LATE_START[] = {{"midnight", "2026-03-29 0:00Z"}};
    static const char *const SKIPPED[] = {"yesterday at 2:30am"};
    set_present(CENTRAL_EUROPE, "2026-03-30 0:15");
    check_meanings(SPRING, COUNT_OF(SPRING), WHEN_RELATIVE);
    check_verdicts(SKIPPED, COUNT_OF(SKIPPED), WHEN_IMPOSSIBLE);
    set_present(CENTRAL_EUROPE, "2026-10-25 23:45");
    check_meanings(AUTUMN, COUNT_OF(AUTUMN), WHEN_RELATIVE);
    set_present(SKIPS_MIDNIGHT, "2026-03-29 12:00");
    check_meanings(LATE_START, COUNT_OF(LATE_START), WHEN_RELATIVE);
}

TEST(what_names_no_single_moment_is_refused)
{
    static const char *const AMBIGUOUS[] = {"03/04/2026", "3.4.2026", "03-04-2026 3pm", "20/12/26",
                                            "3/4"};
    static const char *const IMPOSSIBLE[] = {
        "13pm",       "0am",        "3:60pm",          "Feb 30",     "Dec 0",
        "2026/13/01", "13/13/2026", "Mon Dec 20 2026", "999999999y", "999999999 years ago at 3pm",
    };
    static const char *const MALFORMED[] = {
        "",         "at",     "may",       "Dec 2026",        "20",
        "Dec 202",  "last",   "last time", "3pm 4pm",         "today yesterday",
        "tomorrow", "utc",    "1.2.3",     "2 hours ago 3pm", "monitoring",
        "10ms",     "2x.png", "Dec 20 26", "today Dec 20",    "\xff",
    };
    set_present("UTC", "2026-12-22 18:00");
    check_verdicts(AMBIGUOUS, COUNT_OF(AMBIGUOUS), WHEN_AMBIGUOUS);
    check_verdicts(IMPOSSIBLE, COUNT_OF(IMPOSSIBLE), WHEN_IMPOSSIBLE);
    check_verdicts(MALFORMED, COUNT_OF(MALFORMED), WHEN_MALFORMED);
}
