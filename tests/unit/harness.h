/*
 * The harness of the unit tests. Each other file here becomes one program, which is linked with all
 * of the CLI and prints TAP. `make test SUITES=tests/unit/codec.c` runs one.
 *
 *     TEST(an_empty_name_is_refused)
 *     {
 *         for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
 *             test_row("%s", ROWS[i].label);
 *             CHECK_EQUAL(parse(ROWS[i].text), ROWS[i].expected);
 *         }
 *     }
 *
 * A check that fails lets the test go on, and returns false. Each test runs in a process of its
 * own, so a crash fails that test alone. A test that checks nothing fails.
 */
#ifndef WAYBACK_TESTS_HARNESS_H
#define WAYBACK_TESTS_HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* The function's name, with spaces for underscores, is the test's title. */
#define TEST(name)                                                                                 \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        test_register(#name, name);                                                                \
    }                                                                                              \
    static void name(void)

#define CHECK(condition) check_true(__FILE__, __LINE__, #condition, (condition))
#define CHECK_EQUAL(actual, expected)                                                              \
    check_numbers(__FILE__, __LINE__, #actual, (int64_t)(actual), (int64_t)(expected))
/* Either string may be NULL. */
#define CHECK_TEXT(actual, expected) check_texts(__FILE__, __LINE__, #actual, (actual), (expected))
#define CHECK_BYTES(actual, expected, length)                                                      \
    check_bytes(__FILE__, __LINE__, #actual, (actual), (expected), (length))

/* Names the row of a table, for the message of any check that fails from now on. */
void test_row(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* For the macros above. */
void test_register(const char *name, void (*body)(void));
bool check_true(const char *file, int line, const char *source, bool holds);
bool check_numbers(const char *file, int line, const char *source, int64_t actual,
                   int64_t expected);
bool check_texts(const char *file, int line, const char *source, const char *actual,
                 const char *expected);
bool check_bytes(const char *file, int line, const char *source, const void *actual,
                 const void *expected, size_t length);

#endif
