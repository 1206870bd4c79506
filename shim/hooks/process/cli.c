/* Asks the CLI for the work that is too heavy for the shim. */
#include <unistd.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "shim/launch/companion.h"

enum {
    WORD_LIMIT = 8,
    PASSED_COUNT = 3,
};

/* Local times in a WHEN need the zone, and the CLI may need the path to find libzstd. */
static const char PASSED_VARIABLES[PASSED_COUNT][16] = {"TZ", "TZDIR", "LD_LIBRARY_PATH"};

static void gather_environment(char *environment[SETTINGS_COUNT + PASSED_COUNT + 1])
{
    size_t count = 0;
    for (char **entry = process_lineage.settings.entries; *entry; entry++)
        environment[count++] = *entry;
    for (size_t i = 0; i < PASSED_COUNT; i++) {
        char **entry = environ;
        while (entry && *entry && !variable_match(*entry, PASSED_VARIABLES[i]))
            entry++;
        if (entry && *entry)
            environment[count++] = *entry;
    }
    environment[count] = NULL;
}

/* Detaches it if there is no `output`. */
static int start_cli(const char *const words[], char *output, size_t capacity)
{
    char cli[PATH_MAX];
    if (!companion_find_cli(process_lineage.library, cli))
        return -ENOENT;
    char *argv[WORD_LIMIT + 2] = {cli};
    for (size_t i = 0; words[i]; i++) {
        if (i == WORD_LIMIT)
            return -E2BIG;
        argv[i + 1] = (char *)words[i];
    }
    char *environment[SETTINGS_COUNT + PASSED_COUNT + 1];
    gather_environment(environment);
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
