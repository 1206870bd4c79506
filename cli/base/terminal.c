#include "cli/base/terminal.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "cli/base/message.h"
#include "cli/base/show.h"
#include "sys.h"

#define PROGRESS_DELAY (250 * NANOS_PER_MILLI)
#define PROGRESS_INTERVAL (100 * NANOS_PER_MILLI)

static int64_t progress_due;
static int progress_width;

static bool read_yes(void)
{
    char *answer = NULL;
    size_t capacity = 0;
    bool is_yes = false;
    if (getline(&answer, &capacity, stdin) > 0) {
        char *word = answer + strspn(answer, " \t");
        word[strcspn(word, " \t\r\n")] = '\0';
        is_yes = strcasecmp(word, "y") == 0 || strcasecmp(word, "yes") == 0;
    } else {
        fputc('\n', stderr);
    }
    free(answer);
    return is_yes;
}

bool confirm(const char *format, ...)
{
    char *question = NULL;
    va_list values;
    va_start(values, format);
    int length = vasprintf(&question, format, values);
    va_end(values);
    if (length < 0)
        return false;
    progress_clear();
    fflush(stdout);
    fprintf(stderr, "%s [y/N] ", show_text(question));
    free(question);
    progress_due = 0;
    if (read_yes())
        return true;
    message("nothing was changed");
    return false;
}

void progress_show(const char *activity, size_t done, size_t total)
{
    int64_t now = sys_clock(CLOCK_MONOTONIC_COARSE);
    if (!progress_due)
        progress_due = isatty(STDERR_FILENO) ? now + PROGRESS_DELAY : INT64_MAX;
    if (now < progress_due)
        return;
    progress_due = now + PROGRESS_INTERVAL;
    progress_clear();
    fflush(stdout);
    if (total)
        progress_width = fprintf(stderr, "%s: %zu%%", activity, 100 * done / total);
    else
        progress_width = fprintf(stderr, "%s: %zu", activity, done);
}

void progress_clear(void)
{
    if (progress_width > 0)
        fprintf(stderr, "\r%*s\r", progress_width, "");
    progress_width = 0;
}

bool output_is_terminal(void)
{
    static int answer = -1;
    if (answer < 0)
        answer = isatty(STDOUT_FILENO);
    return answer;
}

bool output_has_colour(void)
{
    if (!output_is_terminal())
        return false;
    const char *refusal = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    bool is_refused = refusal && refusal[0];
    bool is_dumb = terminal && strcmp(terminal, "dumb") == 0;
    return !is_refused && !is_dumb;
}

const char *colour(enum colour which)
{
    static const char *const SEQUENCES[] = {
        [COLOUR_PLAIN] = "\033[0m",    [COLOUR_BOLD] = "\033[1m",   [COLOUR_DIM] = "\033[2m",
        [COLOUR_RED] = "\033[31m",     [COLOUR_GREEN] = "\033[32m", [COLOUR_YELLOW] = "\033[33m",
        [COLOUR_MAGENTA] = "\033[35m", [COLOUR_CYAN] = "\033[36m",
    };
    return output_has_colour() ? SEQUENCES[which] : "";
}
