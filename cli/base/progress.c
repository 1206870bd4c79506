#include "cli/base/progress.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sys.h"

#define REDRAW_INTERVAL (100 * NANOS_PER_MILLI)
#define NEVER INT64_MAX

static int64_t due = NEVER;
static int drawn_width;

void progress_begin(enum progress_delay delay)
{
    due = sys_clock(CLOCK_MONOTONIC_COARSE) + delay * NANOS_PER_MILLI;
}

void progress_show(const char *activity, size_t done, size_t total)
{
    int64_t now = sys_clock(CLOCK_MONOTONIC_COARSE);
    if (now < due)
        return;
    due = isatty(STDERR_FILENO) ? now + REDRAW_INTERVAL : NEVER;
    if (due == NEVER)
        return;
    progress_clear();
    fflush(stdout);
    if (total)
        drawn_width = fprintf(stderr, "%s: %zu%%", activity, 100 * done / total);
    else
        drawn_width = fprintf(stderr, "%s: %zu", activity, done);
}

void progress_clear(void)
{
    if (drawn_width > 0)
        fprintf(stderr, "\r%*s\r", drawn_width, "");
    drawn_width = 0;
}

void progress_make_way(void)
{
    if (due == NEVER)
        return;
    progress_clear();
    /* Whoever reads a pipe, a pager perhaps, may write to the terminal at any time from now on. */
    static struct stat output;
    if (!output.st_mode)
        fstat(STDOUT_FILENO, &output);
    if (S_ISFIFO(output.st_mode))
        due = NEVER;
}
