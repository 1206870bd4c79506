#include "trace.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/sys/pages.h"

/* Mapped for each use, since a signal handler's stack is small and threads hold no common lock. */
struct scratch {
    char file[PATH_MAX];
    char line[3 * PATH_CAPACITY];
};

bool trace_is_on;
static struct trace_source source;
static bool has_complained;

void trace_configure(const struct trace_source *given)
{
    const char *file = environment_value(given->environment, TRACE_VARIABLE);
    bool is_wanted = file && file[0];
    if (is_wanted)
        source = *given;
    /* In a forked child, even a store that changes nothing copies a page. */
    if (trace_is_on != is_wanted)
        trace_is_on = is_wanted;
}

/* Has the file's path filled in. NULL if tracing is off, or without memory. */
static struct scratch *scratch_map(void)
{
    const char *file = trace_is_on ? environment_value(source.environment, TRACE_VARIABLE) : NULL;
    struct scratch *scratch = file ? pages_map(sizeof *scratch) : NULL;
    if (!scratch)
        return NULL;
    struct text path = text_start(scratch->file, sizeof scratch->file);
    if (file[0] != '/') {
        text_add(&path, source.directory[0] ? source.directory : ".");
        text_add(&path, "/");
    }
    text_add(&path, file);
    /* A path that was cut short would name some other file. */
    if (path.overflowed)
        scratch->file[0] = '\0';
    return scratch;
}

static void add_signed(struct text *line, long value)
{
    if (value < 0)
        text_add(line, "-");
    text_add_decimal(line, value < 0 ? -(uint64_t)value : (uint64_t)value);
}

static void add_formatted(struct text *line, const char *format, va_list arguments)
{
    for (const char *at = format; *at; at++) {
        if (at[0] != '%') {
            text_add_bytes(line, at, 1);
        } else if (at[1] == 's') {
            text_add_printable(line, va_arg(arguments, const char *), PATH_CAPACITY);
            at += 1;
        } else if (at[1] == 'd') {
            add_signed(line, va_arg(arguments, int));
            at += 1;
        } else if (at[1] == 'l' && at[2] == 'd') {
            add_signed(line, va_arg(arguments, long));
            at += 2;
        } else if (at[1] == 'l' && at[2] == 'u') {
            text_add_decimal(line, va_arg(arguments, unsigned long));
            at += 2;
        } else {
            text_add(line, at); /* past an unknown conversion, no argument can be found */
            return;
        }
    }
}

/* As Unix time with nine decimals, which can be given to the CLI as a WHEN. */
static void add_time(struct text *line, int64_t time)
{
    text_add_decimal(line, (uint64_t)(time / NANOS_PER_SECOND));
    text_add(line, ".");
    for (int64_t unit = NANOS_PER_SECOND / 10; unit > 0; unit /= 10)
        text_add_decimal(line, (uint64_t)(time / unit % 10));
}

/* A pipe without a reader, or the host's limit on file size, raises a signal that would kill it. */
static void write_without_signal(int fd, const struct text *line)
{
    const uint64_t fatal = SIGNAL_BIT(SIGPIPE) | SIGNAL_BIT(SIGXFSZ);
    uint64_t mask = 0;
    uint64_t pending = 0;
    if (SYS(rt_sigprocmask, SIG_BLOCK, &fatal, &mask, sizeof mask))
        return;
    SYS(rt_sigpending, &pending, sizeof pending);
    if (SYS(write, fd, line->bytes, line->length) != (long)line->length) {
        const uint64_t ours = fatal & ~pending;
        const struct timespec no_wait = {0};
        SYS(rt_sigtimedwait, &ours, NULL, &no_wait, sizeof ours);
    }
    SYS(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}

static void complain_once(struct scratch *scratch, int error)
{
    if (has_complained)
        return;
    has_complained = true;
    struct text line = text_start(scratch->line, sizeof scratch->line);
    text_add(&line, "wayback: warning: can't open " TRACE_VARIABLE "=");
    text_add_printable(&line, scratch->file, PATH_MAX);
    text_add(&line, ": ");
    text_add(&line, error_description(error));
    text_add(&line, "\n");
    write_without_signal(STDERR_FILENO, &line);
}

/* One write in append mode, so that the lines of several processes don't mix. */
static void append(struct scratch *scratch, const struct text *line)
{
    /* O_NONBLOCK only keeps the open from waiting for the reader of a FIFO. */
    const int flags = O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY | O_NONBLOCK;
    int fd = sys_open(AT_FDCWD, scratch->file, flags, S_IRUSR | S_IWUSR);
    if (fd >= 0) {
        SYS(fcntl, fd, F_SETFL, O_APPEND);
        write_without_signal(fd, line);
        sys_close(fd);
    } else if (fd != -EMFILE) {
        complain_once(scratch, fd);
    }
}

void trace_line(const char *format, ...)
{
    struct scratch *scratch = scratch_map();
    if (!scratch)
        return;
    struct text line = text_start(scratch->line, sizeof scratch->line);
    add_time(&line, sys_now());
    text_add(&line, " ");
    add_signed(&line, source.process ? source.process : SYS(getpid));
    text_add(&line, " ");
    text_add_printable(&line, source.program, PROGRAM_CAPACITY);
    text_add(&line, " ");
    va_list arguments;
    va_start(arguments, format);
    add_formatted(&line, format, arguments);
    va_end(arguments);
    line.bytes[line.length++] = '\n'; /* in place of the NUL, so that it always fits */
    append(scratch, &line);
    SYS(munmap, scratch, sizeof *scratch);
}

static bool leads_to(const char *path, const struct file_info *file)
{
    struct file_info found;
    return sys_stat(AT_FDCWD, path, 0, &found) == 0 && file_is_same(&found, file);
}

bool trace_is_written_to(const struct file_info *file, const struct file_info *dir,
                         const char *name)
{
    /* A directory that was named by mistake takes no lines, and must keep its history. */
    bool may_take_lines = !file->state.mode || S_ISREG(file->state.mode);
    struct scratch *scratch = may_take_lines ? scratch_map() : NULL;
    if (!scratch)
        return false;
    bool is_trace = leads_to(scratch->file, file);
    char *slash = strrchr(scratch->file, '/');
    if (!is_trace && slash && strcmp(slash + 1, name) == 0) {
        slash[1] = '\0';
        is_trace = leads_to(scratch->file, dir);
    }
    SYS(munmap, scratch, sizeof *scratch);
    return is_trace;
}
