/* Asks the CLI for the work that is too heavy for the shim. */
#include <string.h>
#include <unistd.h>

#include "launch/companion.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "sys.h"

enum {
    WORD_LIMIT = 8,
    PASSED_COUNT = 3,
    ENVIRONMENT_LIMIT = USER_DIR_COUNT + SETTINGS_COUNT + PASSED_COUNT,
};

/* Local times in a WHEN need the zone, and the CLI may need the path to find libzstd. */
static const char PASSED_VARIABLES[PASSED_COUNT][16] = {"TZ", "TZDIR", "LD_LIBRARY_PATH"};

static size_t places_size(const struct run *run)
{
    size_t size = 0;
    for (size_t i = 0; i < USER_DIR_COUNT; i++)
        size += strlen(USER_DIR_VARIABLES[i]) + sizeof "=" + strlen(run->user_dirs[i]);
    return size;
}

/* `places` has room for places_size bytes. */
static void gather_environment(char *environment[ENVIRONMENT_LIMIT + 1], char *places)
{
    const struct run *run = &process_inherited.run;
    for (size_t i = 0; i < USER_DIR_COUNT; i++) {
        if (!run->user_dirs[i][0])
            continue;
        *environment++ = places;
        places = stpcpy(stpcpy(stpcpy(places, USER_DIR_VARIABLES[i]), "="), run->user_dirs[i]) + 1;
    }
    for (char **entry = process_inherited.settings.entries; *entry; entry++)
        *environment++ = *entry;
    for (size_t i = 0; i < PASSED_COUNT; i++)
        if ((*environment = environment_entry(environ, PASSED_VARIABLES[i])))
            environment++;
    *environment = NULL;
}

/* Detaches it if there is no `output`. */
static int start_cli(const char *const words[], char *output, size_t capacity)
{
    char cli[PATH_MAX];
    if (!companion_find_cli(process_inherited.library, cli))
        return -ENOENT;
    char *argv[WORD_LIMIT + 2] = {cli};
    for (size_t i = 0; words[i]; i++) {
        if (i == WORD_LIMIT)
            return -E2BIG;
        argv[i + 1] = (char *)words[i];
    }
    char *environment[ENVIRONMENT_LIMIT + 1];
    char places[places_size(&process_inherited.run)];
    gather_environment(environment, places);
    return output ? companion_call(argv, environment, output, capacity)
                  : companion_detach(argv, environment);
}

int process_call_cli(const char *const words[], char *output, size_t capacity)
{
    char unwanted;
    return output && capacity ? start_cli(words, output, capacity) : start_cli(words, &unwanted, 1);
}

void process_request_compaction(const char *directory)
{
    start_cli((const char *[]){"gc", "--auto", directory, NULL}, NULL, 0);
}
