#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/logfile/journal.h"
#include "cli/logfile/journal_files.h"
#include "cli/run/own_run.h"
#include "cli/run/runner.h"
#include "hash.h"
#include "launch/companion.h"
#include "launch/supervision.h"
#include "layout.h"

const char *runner_cli_path(void)
{
    static char path[PATH_MAX];
    if (!path[0] && !realpath("/proc/self/exe", path) &&
        !realpath((const char *)getauxval(AT_EXECFN), path))
        path[0] = '\0';
    return path;
}

/* LD_PRELOAD can't spell a space or a colon, so such a library is reached through a link. */
static bool make_preloadable(char library[PATH_MAX])
{
    if (!strpbrk(library, ": "))
        return true;
    const char *state = layout_state_directory(true);
    if (!state || strpbrk(state, ": "))
        return false;
    char *directory = path_parent(library);
    char *link = memory_format("%s/library.%016" PRIx64, state, hash_string(directory, 0));
    bool linked = symlink(directory, link) == 0 || errno == EEXIST;
    if (linked) {
        struct text text = text_start(library, PATH_MAX);
        text_add(&text, link);
        text_add(&text, "/" LIBRARY_NAME);
    }
    free(link);
    free(directory);
    return linked;
}

static void note_if_running(void *is_any_running, uint64_t id, int64_t last)
{
    (void)last;
    struct journal journal;
    if (!journal_load_by_id(&journal, id))
        return;
    *(bool *)is_any_running |= journal_is_running(&journal);
    journal_release(&journal);
}

static void prepare_state(void)
{
    /* Made at the first change, it could appear in a directory that the command is emptying. */
    layout_state_directory(true);
    if (!layout_state_may_return())
        return;
    bool is_any_running = false;
    journals_each(note_if_running, &is_any_running);
    int error = is_any_running ? 0 : layout_return_state();
    if (error && error != -ENOENT)
        message("can't move the list of runs back from %s: %s", layout_state_directory(false),
                strerror(-error));
}

bool runner_begin(struct inherited *inherited, char *const argv[])
{
    static char library[PATH_MAX];
    inherited->library = library;
    if (!companion_find_library(runner_cli_path(), library)) {
        message("can't find " LIBRARY_NAME " beside '%s', or in ../lib", runner_cli_path());
        hint("build it with 'make', or install Wayback again");
        return false;
    }
    prepare_state();
    if (!make_preloadable(library)) {
        message("can't preload '%s': its path has a space or a colon", inherited->library);
        hint("install Wayback under another PREFIX");
        return false;
    }
    if (launch_is_disabled(environ))
        message("WAYBACK_DISABLE is set, so nothing will be recorded");
    const struct run *enclosing = enclosing_run();
    run_begin(&inherited->run, argv);
    inherited->run.session = enclosing ? enclosing->session : 0;
    inherited->supervised = supervision_is_active();
    settings_load(&inherited->settings, environ);
    unsetenv(RUN_VARIABLE);
    *own_run() = inherited->run;
    capture_reset();
    return true;
}

static int replace_process(const struct launch *launch)
{
    capture_reset();
    execvpe(launch->redirected ? launch->path : launch->context, launch->argv, launch->environment);
    return -errno;
}

int runner_exec(struct inherited *inherited, char *const argv[], bool supervise)
{
    char path[PATH_MAX];
    bool found = program_search(argv[0], getenv("PATH"), path);
    struct launch launch = {
        .dirfd = AT_FDCWD,
        .path = path,
        .argv = argv,
        .environment = environ,
        .kind = found ? program_examine(AT_FDCWD, path, 0) : PROGRAM_ABSENT,
        .start = replace_process,
        .context = argv[0],
    };
    if (supervise && launch.kind == PROGRAM_ORDINARY)
        launch.kind = PROGRAM_DIRECT;
    int error = -launch_start(inherited, &launch);
    if (!strchr(argv[0], '/') && !found)
        return fail(STATUS_NOT_FOUND, "%s: command not found", argv[0]);
    return fail(error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_EXECUTE, "can't run '%s': %s",
                argv[0], strerror(error));
}
