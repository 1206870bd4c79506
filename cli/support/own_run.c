#include "cli/support/own_run.h"

#include <stdlib.h>
#include <unistd.h>

#include "capture.h"
#include "cli/history/path.h"

static struct run own;
static struct run enclosing;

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
