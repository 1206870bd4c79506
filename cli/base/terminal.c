#include "cli/base/terminal.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"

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

__attribute__((format(printf, 1, 0))) static bool ask_list(const char *format, va_list values)
{
    char *question = NULL;
    if (vasprintf(&question, format, values) < 0)
        return false;
    progress_clear();
    fflush(stdout);
    fprintf(stderr, "%s [y/N] ", show_text(question));
    free(question);
    bool is_yes = read_yes();
    progress_begin(PROGRESS_AFTER_A_SECOND);
    return is_yes;
}

bool ask(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    bool is_yes = ask_list(format, values);
    va_end(values);
    return is_yes;
}

bool confirm(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    bool is_yes = ask_list(format, values);
    va_end(values);
    if (!is_yes)
        message("nothing was changed");
    return is_yes;
}

static int is_terminal = -1;

bool output_is_terminal(void)
{
    if (is_terminal < 0)
        is_terminal = isatty(STDOUT_FILENO);
    return is_terminal;
}

void output_assume_terminal(void)
{
    is_terminal = true;
}

/* 0 if it is not known. */
static size_t terminal_width(void)
{
    struct winsize size = {0};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col)
        return size.ws_col;
    const char *columns = getenv("COLUMNS");
    return columns ? strtoul(columns, NULL, 10) : 0;
}

size_t output_room(size_t used)
{
    static size_t width = SIZE_MAX;
    if (width == SIZE_MAX)
        width = output_is_terminal() ? terminal_width() : 0;
    if (!width)
        return SIZE_MAX;
    return width > used ? width - used : 0;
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

void print_fitted(size_t *used, enum colour shade, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    char *text = memory_format_list(format, values);
    va_end(values);
    const char *fitted = show_start(text, output_room(*used));
    if (shade == COLOUR_PLAIN)
        fputs(fitted, stdout);
    else
        printf("%s%s%s", colour(shade), fitted, colour(COLOUR_PLAIN));
    *used += text_width(text);
    free(text);
}
