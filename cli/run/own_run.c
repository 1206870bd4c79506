#include "cli/run/own_run.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/path.h"
#include "sys.h"

static struct run own;
static struct run enclosing;

static void swap_runs(void)
{
    static struct run spare;
    spare = own;
    own = enclosing;
    enclosing = spare;
    capture_reset();
}

static ssize_t write_as_enclosing_run(void *cookie, const char *bytes, size_t length)
{
    int fd = *(const int *)cookie;
    size_t done = 0;
    long result = 1;
    swap_runs();
    while (done < length && result > 0) {
        struct change change;
        struct write_request request = {
            .offset = WRITE_AT_CURSOR, .length = length - done, .bytes = bytes + done};
        result = capture_write(&change, fd, &request);
        if (result)
            break;
        result = SYS(write, fd, request.bytes, request.length);
        capture_finish(&change, result);
        done += result > 0 ? (size_t)result : 0;
    }
    swap_runs();
    if (result < 0)
        errno = (int)-result;
    return (ssize_t)done;
}

/*
 * The shim stands aside in the CLI. Unrecorded, `wayback cat f > copy` would look like a change
 * from outside, and the command line could not be undone.
 */
static FILE *recorded_stream(FILE *stream, int buffering)
{
    static int descriptors[] = {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO};
    int fd = fileno(stream);
    struct file_info info;
    if (sys_stat_fd(fd, &info) < 0 || !S_ISREG(info.state.mode))
        return stream;
    cookie_io_functions_t functions = {.write = write_as_enclosing_run};
    FILE *replacement = fopencookie(&descriptors[fd], "w", functions);
    if (!replacement)
        return stream;
    setvbuf(replacement, NULL, buffering, 0);
    return replacement;
}

void own_run_start(char *const argv[], bool changes_files)
{
    static struct capture_setup setup;
    const char *inherited = getenv(RUN_VARIABLE);
    if (inherited && !run_parse(inherited, &enclosing))
        enclosing.id = 0;
    run_begin(&own, argv);
    own.session = enclosing.session;
    own.flags = changes_files ? RUN_EVERYWHERE : RUN_UNLISTED;
    setup = (struct capture_setup){
        .environment = environ,
        .run = &own,
        .program = path_name(argv[0]),
        .has_no_signal_handlers = true,
    };
    capture_start(&setup);
    if (enclosing.id) {
        stdout = recorded_stream(stdout, _IOFBF);
        stderr = recorded_stream(stderr, _IOLBF);
    }
}

void own_run_end(void)
{
    if (!(own.flags & RUN_UNLISTED))
        capture_journal_existing(own.id, JOURNAL_END, 0, "");
    capture_reset();
}

struct run *own_run(void)
{
    return &own;
}

const struct run *enclosing_run(void)
{
    return enclosing.id ? &enclosing : NULL;
}
