#include "cli/base/message.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/base/progress.h"
#include "cli/base/show.h"

__attribute__((format(printf, 2, 0))) static void print_line(const char *prefix, const char *format,
                                                             va_list values)
{
    int saved_errno = errno;
    char *line = NULL;
    if (vasprintf(&line, format, values) < 0)
        line = NULL;
    progress_clear();
    fflush(stdout);
    fprintf(stderr, "%s%s\n", prefix, show_text(line ? line : format));
    free(line);
    errno = saved_errno;
}

void message_list(const char *format, va_list values)
{
    print_line("wayback: ", format, values);
}

void message(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    message_list(format, values);
    va_end(values);
}

void hint(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    print_line("  ", format, values);
    va_end(values);
}

int fail(int status, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    message_list(format, values);
    va_end(values);
    return status;
}
