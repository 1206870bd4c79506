/* Finds the command, parses its arguments and runs it. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/checksumming.h"
#include "cli/commands/common/collecting.h"
#include "cli/commands/manual/manual.h"
#include "cli/run/own_run.h"

/* A preloaded shim that finds this stands aside: the CLI calls the capture layer itself. */
__attribute__((visibility("default"), used)) const char wayback_cli_marker[] = WAYBACK_VERSION;

const struct command *const COMMANDS[] = {
#define COMMAND(name) &name##_command,
#include "cli/commands/list.h"
#undef COMMAND
    NULL,
};

/* One letter wrong, missing or extra, or two swapped. */
static bool is_near(const char *typed, const char *name)
{
    for (; *typed && *typed == *name; typed++)
        name++;
    if (!*typed || !*name)
        return strlen(typed) + strlen(name) <= 1;
    bool swapped = typed[0] == name[1] && typed[1] == name[0] && strcmp(typed + 2, name + 2) == 0;
    return swapped || strcmp(typed + 1, name + 1) == 0 || strcmp(typed + 1, name) == 0 ||
           strcmp(typed, name + 1) == 0;
}

/* Words that other tools have taught people. */
static const struct {
    const char *words; /* with a space before and after each */
    const char *advice;
} ADVICE[] = {
    {" restore recover rollback checkout reset ",
     "'wayback revert PATH' puts back an earlier version of a file or tree"},
    {" restore recover rollback reset back ", "'wayback undo' takes back the last command"},
    {" restore recover undelete unrm deleted trash ",
     "'wayback ls --deleted -r' lists what is gone"},
    {" undelete unrm ", "'wayback revert PATH' brings it back"},
    {" show view print ", "'wayback cat PATH --at WHEN' prints an earlier version"},
    {" show view changes compare ",
     "'wayback diff' shows what the last run changed, and 'wayback runs ID --diff' another"},
    {" history list versions blame ", "'wayback log PATH' lists the versions of a file"},
    {" history list ", "'wayback runs' lists the commands that changed something"},
    {" find search ", "'wayback grep PATTERN PATH' searches every version"},
    {" cp copy ", "'wayback extract PATH DEST' copies an earlier version out"},
    {" save commit tag checkpoint mark ", "'wayback snapshot NAME' names this moment"},
    {" start exec record watch ",
     "'wayback run -- COMMAND' records one command, and 'wayback shell' all"},
    {" clean prune purge ", "'wayback gc' drops old history"},
    {" rm remove delete purge ", "'wayback forget PATH' erases a file's history"},
    {" ignore ", "'wayback exclude PATH' switches versioning off"},
    {" version ", "'wayback --version' prints the version"},
};

static void advise(const char *typed)
{
    char *word = memory_format(" %s ", typed);
    for (size_t i = 0; i < sizeof ADVICE / sizeof *ADVICE; i++)
        if (strcasestr(ADVICE[i].words, word))
            hint("%s", ADVICE[i].advice);
    free(word);
}

static int refuse_command(const char *typed)
{
    message("unknown %s '%s'", typed[0] == '-' ? "option" : "command", typed);
    for (const struct command *const *command = COMMANDS; *command; command++)
        if (!((*command)->flags & COMMAND_HIDDEN) && is_near(typed, (*command)->name))
            hint("did you mean '%s%s'?", command_prefix(*command), (*command)->name);
    advise(typed);
    hint("'wayback --help' lists the commands");
    return STATUS_USAGE;
}

/* The command's own words start at argv[first]. */
static int execute_command(const struct command *command, int argc, char **argv, int first)
{
    progress_begin(PROGRESS_AFTER_A_SECOND);
    /* A listing of runs has no room for where we are installed. */
    argv[0] = (char *)path_name(argv[0]);
    /* Before parsing, which reorders argv. */
    own_run_start(argv, command->flags & COMMAND_CHANGES_FILES);
    struct arguments arguments;
    bool wants_help = false;
    int status = arguments_parse(&arguments, command, argc - first, argv + first, &wants_help);
    if (!(command->flags & (COMMAND_HIDDEN | COMMAND_IS_HOOK)))
        notices_print();
    if (wants_help)
        help_print_command(command);
    else if (status == STATUS_DONE)
        status = command->run(&arguments);
    progress_clear();
    own_run_end();
    struct journal journal;
    if ((command->flags & COMMAND_CHANGES_FILES) && capture_lacks_checksums() &&
        journal_load_by_id(&journal, own_run()->id)) {
        checksum_ended_run(&journal);
        journal_release(&journal);
    }
    return status;
}

static int dispatch(int argc, char **argv)
{
    if (argc > 1 && (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)) {
        puts("wayback " WAYBACK_VERSION);
        return STATUS_DONE;
    }
    const struct command *command = argc ? command_find(path_name(argv[0])) : NULL;
    if (command && command->flags & COMMAND_IS_LINK)
        return execute_command(command, argc, argv, 0);
    if (argc < 2) {
        help_print_overview(stderr);
        return STATUS_USAGE;
    }
    bool wants_help = strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0;
    command = wants_help ? &help_command : command_find(argv[1]);
    return command ? execute_command(command, argc, argv, 1) : refuse_command(argv[1]);
}

int main(int argc, char **argv)
{
    tzset();
    int status = dispatch(argc, argv);
    errno = 0;
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    message("can't write the output: %s", strerror(errno ? errno : EIO));
    return status_worst(status, STATUS_FAILED);
}
