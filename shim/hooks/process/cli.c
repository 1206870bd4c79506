/* Asks the CLI for the work that is too heavy for the shim. */
#include <string.h>
#include <unistd.h>

#include "launch/companion.h"
#include "launch/supervision.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "sys.h"

enum {
    WORD_LIMIT = 8,
    PASSED_COUNT = 3,
    NUMBER_CAPACITY = 24,
    ENVIRONMENT_LIMIT = USER_DIR_COUNT + SETTINGS_COUNT + PASSED_COUNT + 1, /* with the run */
};

/* Local times in a WHEN need the zone, and the CLI may need the path to find libzstd. */
static const char PASSED_VARIABLES[PASSED_COUNT][16] = {"TZ", "TZDIR", "LD_LIBRARY_PATH"};

static size_t user_dirs_size(const struct run *run)
{
    size_t size = 0;
    for (size_t i = 0; i < USER_DIR_COUNT; i++)
        size += strlen(USER_DIR_VARIABLES[i]) + sizeof "=" + strlen(run->user_dirs[i]);
    return size;
}

/* `user_dirs` has room for user_dirs_size bytes. */
static void gather_environment(char **environment, char *user_dirs)
{
    const struct run *run = &process_inherited.run;
    for (size_t i = 0; i < USER_DIR_COUNT; i++) {
        if (!run->user_dirs[i][0])
            continue;
        *environment++ = user_dirs;
        user_dirs =
            stpcpy(stpcpy(stpcpy(user_dirs, USER_DIR_VARIABLES[i]), "="), run->user_dirs[i]) + 1;
    }
    for (char **entry = process_inherited.settings.entries; *entry; entry++)
        *environment++ = *entry;
    for (size_t i = 0; i < PASSED_COUNT; i++)
        if ((*environment = environment_entry(environ, PASSED_VARIABLES[i])))
            environment++;
    *environment = NULL;
}

struct request {
    const char *const *words;
    char *output; /* NULL to leave the CLI running */
    size_t capacity;
    int channel;        /* or -1 */
    char *run_variable; /* or NULL */
};

static int start_cli(struct request request)
{
    const char *const *words = request.words;
    char cli[PATH_MAX];
    if (!companion_find_cli(process_inherited.library, cli))
        return -ENOENT;
    char *argv[WORD_LIMIT + 2] = {cli};
    for (size_t i = 0; words[i]; i++) {
        if (i == WORD_LIMIT)
            return -E2BIG;
        argv[i + 1] = (char *)words[i];
    }
    char *environment[ENVIRONMENT_LIMIT + 1] = {request.run_variable};
    char user_dirs[user_dirs_size(&process_inherited.run)];
    gather_environment(environment + (request.run_variable != NULL), user_dirs);
    return request.output ? companion_call(argv, environment, request.output, request.capacity)
                          : companion_detach_with(request.channel, argv, environment);
}

int process_call_cli(const char *const words[], char *output, size_t capacity)
{
    char unwanted;
    bool wants_output = output && capacity;
    return start_cli((struct request){.words = words,
                                      .output = wants_output ? output : &unwanted,
                                      .capacity = wants_output ? capacity : 1,
                                      .channel = -1});
}

void process_request_compaction(const char *directory, bool must_wait)
{
    const char *words[] = {"gc", "--auto", directory, must_wait ? "--urgent" : NULL, NULL};
    if (must_wait)
        process_call_cli(words, NULL, 0);
    else
        start_cli((struct request){.words = words, .channel = -1});
}

void process_request_checksums(uint64_t run)
{
    char id[NUMBER_CAPACITY];
    struct text text = text_start(id, sizeof id);
    text_add_decimal(&text, run);
    const char *words[] = {CHECKSUM_COMMAND, id, NULL};
    start_cli((struct request){.words = words, .channel = -1});
}

int process_start_supervisor(int channel)
{
    char given_run[NUMBER_CAPACITY];
    struct text text = text_start(given_run, sizeof given_run);
    text_add_decimal(&text, process_inherited.given_run);
    char run_variable[sizeof RUN_VARIABLE + run_text_size(&process_inherited.run)];
    run_format(&process_inherited.run, stpcpy(run_variable, RUN_VARIABLE "="));
    const char *words[] = {SUPERVISOR_COMMAND, given_run, NULL};
    return start_cli(
        (struct request){.words = words, .channel = channel, .run_variable = run_variable});
}
