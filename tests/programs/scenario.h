/* A program made of named scenarios: `PROGRAM NAME` plays one, and `PROGRAM` lists them. */
#ifndef WAYBACK_TESTS_SCENARIO_H
#define WAYBACK_TESTS_SCENARIO_H

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    STATUS_UNSUPPORTED = 77
};

struct scenario {
    const char *name;
    void (*play)(void);
};

extern const struct scenario __start_scenarios[], __stop_scenarios[];

#define SCENARIO(name)                                                                             \
    static void play_##name(void);                                                                 \
    __attribute__((used, section("scenarios"))) static const struct scenario scenario_##name = {   \
        #name, play_##name};                                                                       \
    static void play_##name(void)

#define EXPECT(condition) expect(condition, #condition, __LINE__)
/* Gives the result of a call that must not fail, unless this system lacks it altogether. */
#define MUST(call) must((long)(call), #call, __LINE__)

static inline void expect(int holds, const char *text, int line)
{
    if (holds)
        return;
    fprintf(stderr, "line %d: %s does not hold (errno: %s)\n", line, text, strerror(errno));
    exit(EXIT_FAILURE);
}

static inline int must(long result, const char *text, int line)
{
    bool lacks_flag = errno == EINVAL && strstr(text, "RENAME_");
    if (result < 0 && (errno == ENOSYS || errno == EOPNOTSUPP || lacks_flag))
        exit(STATUS_UNSUPPORTED);
    expect(result >= 0, text, line);
    return (int)result;
}

/* Between signals in a storm. An emulated processor would do nothing but take them. */
static inline useconds_t storm_interval(useconds_t microseconds)
{
    return getenv("TEST_EMULATED") ? 50 * microseconds : microseconds;
}

static inline int play_scenario(const char *name)
{
    for (const struct scenario *each = __start_scenarios; each < __stop_scenarios; each++) {
        if (!name) {
            puts(each->name);
        } else if (strcmp(name, each->name) == 0) {
            each->play();
            return EXIT_SUCCESS;
        }
    }
    return name ? EXIT_FAILURE : EXIT_SUCCESS;
}

#endif
