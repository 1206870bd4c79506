#include "tests/unit/harness.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MOST_TESTS = 256,
    ROW_CAPACITY = 256,
    SECONDS_FOR_A_TEST = 60,
};

struct test {
    const char *name;
    void (*body)(void);
};

static struct test tests[MOST_TESTS];
static size_t test_count;

/* Of the test that this process runs. */
static char row[ROW_CAPACITY];
static size_t check_count;
static bool has_failed;

void test_register(const char *name, void (*body)(void))
{
    if (test_count == MOST_TESTS) {
        fputs("too many tests in one file\n", stderr);
        exit(EXIT_FAILURE);
    }
    tests[test_count++] = (struct test){name, body};
}

void test_row(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vsnprintf(row, sizeof row, format, values);
    va_end(values);
}

/* Counts a check, and says what is wrong if it does not hold. */
__attribute__((format(printf, 4, 5))) static bool note(bool holds, const char *file, int line,
                                                       const char *format, ...)
{
    check_count++;
    if (holds)
        return true;
    has_failed = true;
    printf("# %s:%d: ", file, line);
    if (row[0])
        printf("[%s] ", row);
    va_list values;
    va_start(values, format);
    vprintf(format, values);
    va_end(values);
    putchar('\n');
    return false;
}

bool check_true(const char *file, int line, const char *source, bool holds)
{
    return note(holds, file, line, "%s is false", source);
}

bool check_numbers(const char *file, int line, const char *source, int64_t actual, int64_t expected)
{
    return note(actual == expected, file, line, "%s is %" PRId64 ", not %" PRId64, source, actual,
                expected);
}

bool check_texts(const char *file, int line, const char *source, const char *actual,
                 const char *expected)
{
    bool is_same = actual && expected ? strcmp(actual, expected) == 0 : actual == expected;
    return note(is_same, file, line, "%s is '%s', not '%s'", source, actual ? actual : "(null)",
                expected ? expected : "(null)");
}

bool check_bytes(const char *file, int line, const char *source, const void *actual,
                 const void *expected, size_t length)
{
    size_t same = 0;
    while (same < length && ((const uint8_t *)actual)[same] == ((const uint8_t *)expected)[same])
        same++;
    return note(same == length, file, line, "%s differs at byte %zu of %zu", source, same, length);
}

static bool test_passes(const struct test *test)
{
    pid_t child = fork();
    if (child == 0) {
        alarm(SECONDS_FOR_A_TEST);
        test->body();
        if (!check_count)
            puts("# it checks nothing");
        exit(has_failed || !check_count ? EXIT_FAILURE : EXIT_SUCCESS);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        return false;
    if (WIFSIGNALED(status))
        printf("# %s\n", strsignal(WTERMSIG(status)));
    return status == 0;
}

int main(void)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("1..%zu\n", test_count);
    bool all_pass = test_count > 0;
    for (size_t i = 0; i < test_count; i++) {
        bool passes = test_passes(&tests[i]);
        all_pass &= passes;
        printf("%s %zu ", passes ? "ok" : "not ok", i + 1);
        for (const char *letter = tests[i].name; *letter; letter++)
            putchar(*letter == '_' ? ' ' : *letter);
        putchar('\n');
    }
    return all_pass ? EXIT_SUCCESS : EXIT_FAILURE;
}
