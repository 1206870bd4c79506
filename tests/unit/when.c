/* The WHEN parser, at the edges of each form. tests/when.bats compares it with date(1). */
#include "cli/history/when.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cli/base/age.h"
#include "tests/unit/harness.h"

#define SECONDS(count) ((int64_t)(count)*NANOS_PER_SECOND)
#define MIDNIGHT SECONDS(1766188800) /* 2025-12-20 00:00:00 UTC */
#define NOW (MIDNIGHT + SECONDS(12 * HOUR))

#define CENTRAL_EUROPE "CET-1CEST,M3.5.0,M10.5.0/3"

struct meaning {
    const char *text;
    enum when_kind kind;
    int64_t value;
};

static void use_zone(const char *zone)
{
    setenv("TZ", zone, true);
    tzset();
}

static void check_meanings(const struct meaning *rows, size_t count, enum when_verdict verdict)
{
    for (size_t i = 0; i < count; i++) {
        test_row("'%s'", rows[i].text);
        struct when when = {0};
        CHECK_EQUAL(when_parse(rows[i].text, NOW, &when), verdict);
        CHECK_EQUAL(when.kind, rows[i].kind);
        CHECK_EQUAL(when.value, rows[i].value);
    }
}

static void check_verdicts(const char *const *texts, size_t count, enum when_verdict verdict)
{
    for (size_t i = 0; i < count; i++) {
        test_row("'%s'", texts[i]);
        struct when when;
        CHECK_EQUAL(when_parse(texts[i], NOW, &when), verdict);
    }
}

TEST(counts_and_absolute_times_are_fixed)
{
    static const struct meaning ROWS[] = {
        {"-0", WHEN_VERSIONS_BACK, 0},
        {"-1", WHEN_VERSIONS_BACK, 1},
        {"v007", WHEN_VERSION, 7},
        {"c9223372036854775806", WHEN_CHANGES_BACK, INT64_MAX - 1},
        {"100000000", WHEN_TIME, SECONDS(100000000)},
        {"1766188800.000000001", WHEN_TIME, MIDNIGHT + 1},
        {"1766188800,9999999999", WHEN_TIME, MIDNIGHT + SECONDS(1) - 1},
        {"9223372035", WHEN_TIME, SECONDS(9223372035)},
        {"2025-12-20", WHEN_TIME, MIDNIGHT},
        {"2025-12-19 23:59:59.5", WHEN_TIME, MIDNIGHT - SECONDS(1) / 2},
        {"2025:12:20:0:00:01", WHEN_TIME, MIDNIGHT + SECONDS(1)},
        {"20251220T0001Z", WHEN_TIME, MIDNIGHT + SECONDS(MINUTE)},
        {"2025-12-20T00:00+23:59", WHEN_TIME, MIDNIGHT - SECONDS(DAY - MINUTE)},
        {"2025-12-20T00:00-0130", WHEN_TIME, MIDNIGHT + SECONDS(90 * MINUTE)},
        {"2024-02-29", WHEN_TIME, SECONDS(1709164800)},
    };
    use_zone("UTC");
    check_meanings(ROWS, COUNT_OF(ROWS), WHEN_FIXED);
}

TEST(ages_and_times_of_day_depend_on_now)
{
    static const struct meaning ROWS[] = {
        {"now", WHEN_TIME, TIME_NOW},
        {"0s", WHEN_TIME, NOW},
        {"0.000000001s", WHEN_TIME, NOW - 1},
        {"1h30m", WHEN_TIME, NOW - SECONDS(90 * MINUTE)},
        {"1.5 hours ago", WHEN_TIME, NOW - SECONDS(90 * MINUTE)},
        {"an hour ago", WHEN_TIME, NOW - SECONDS(HOUR)},
        {"2w", WHEN_TIME, NOW - SECONDS(14 * DAY)},
        {"1month", WHEN_TIME, NOW - SECONDS(30 * DAY)},
        {"2 years", WHEN_TIME, NOW - SECONDS(730 * DAY)},
        {"yesterday", WHEN_TIME, NOW - SECONDS(DAY)},
        {"0:00", WHEN_TIME, MIDNIGHT},
        {"23:59:59", WHEN_TIME, MIDNIGHT + SECONDS(DAY - 1)},
        {"yesterday 23:59", WHEN_TIME, MIDNIGHT - SECONDS(MINUTE)},
    };
    use_zone("UTC");
    check_meanings(ROWS, COUNT_OF(ROWS), WHEN_RELATIVE);
}

TEST(one_step_past_each_limit_is_impossible)
{
    static const char *const TEXTS[] = {
        "c9223372036854775807",
        "9223372036",
        "2025-02-29",
        "2025-13-01",
        "2025-12-32",
        "24:00",
        "23:60",
        "23:59:60",
        "2025-12-20T00:00+24:00",
        "2025-12-20T00:00+00:60",
        "400 years",
    };
    use_zone("UTC");
    check_verdicts(TEXTS, COUNT_OF(TEXTS), WHEN_IMPOSSIBLE);
}

TEST(the_hour_that_summer_time_skips_is_impossible)
{
    static const struct meaning AROUND[] = {
        {"2025-03-30 01:59:59", WHEN_TIME, SECONDS(1743296399)},
        {"2025-03-30 03:00:00", WHEN_TIME, SECONDS(1743296400)},
    };
    static const char *const WITHIN[] = {"2025-03-30 02:00:00", "2025-03-30 02:59:59"};
    use_zone(CENTRAL_EUROPE);
    check_meanings(AROUND, COUNT_OF(AROUND), WHEN_FIXED);
    check_verdicts(WITHIN, COUNT_OF(WITHIN), WHEN_IMPOSSIBLE);
}

TEST(what_only_resembles_a_form_is_a_name_or_malformed)
{
    static const char *const NAMES[] = {"v",   "v1.2", "V1",  "1y",     "2mo",
                                        "1wk", "2D",   "5ms", "1,000d", "Now"};
    static const char *const MALFORMED[] = {"",    "-",   "-1x", "99999999", ".hidden",
                                            "a/b", "a@b", "a b", "a\n",      "\xff"};
    check_verdicts(NAMES, COUNT_OF(NAMES), WHEN_NAMED);
    check_verdicts(MALFORMED, COUNT_OF(MALFORMED), WHEN_MALFORMED);
}

TEST(a_name_may_be_as_long_as_the_limit)
{
    char name[SNAPSHOT_NAME_LIMIT + 2] = "";
    struct when when;
    memset(name, 'x', SNAPSHOT_NAME_LIMIT);
    CHECK_EQUAL(when_parse(name, NOW, &when), WHEN_NAMED);
    name[SNAPSHOT_NAME_LIMIT] = 'x';
    CHECK_EQUAL(when_parse(name, NOW, &when), WHEN_MALFORMED);
}

TEST(retention_takes_more_spellings_of_a_unit_than_a_WHEN)
{
    static const struct {
        const char *word;
        int strict;
        int lenient;
    } ROWS[] = {
        {"s", 1, 1},         {"mins", MINUTE, MINUTE}, {"H", 0, HOUR}, {"wk", 0, 7 * DAY},
        {"mo", 0, 30 * DAY}, {"y", 0, 365 * DAY},      {"", 0, 0},     {"mi", 0, 0},
        {"s sec", 0, 0},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        const char *word = ROWS[i].word;
        test_row("'%s'", word);
        CHECK_EQUAL(age_unit_seconds(word, strlen(word), AGE_STRICT), ROWS[i].strict);
        CHECK_EQUAL(age_unit_seconds(word, strlen(word), AGE_LENIENT), ROWS[i].lenient);
    }
}
