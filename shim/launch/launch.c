#include "launch.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "launch/companion.h"
#include "launch/supervision.h"

#define PRELOAD_VARIABLE "LD_PRELOAD"
#define PRELOAD_SEPARATORS ": "

enum {
    OUR_VARIABLES = 5,
    SUPERVISE_WORDS = 5,
    NUMBERS_CAPACITY = 64,
};

bool launch_is_disabled(char *const environment[])
{
    return environment_enables(environment, "WAYBACK_DISABLE");
}

static size_t count_words(char *const words[])
{
    size_t count = 0;
    while (words && words[count])
        count++;
    return count;
}

/* wayback supervise -- DIRFD:FLAGS:CLOEXEC PATH ARGV... */
static __attribute__((noinline)) int start_supervised(const struct inherited *inherited,
                                                      struct launch *launch)
{
    char cli[PATH_MAX];
    if (!companion_find_cli(inherited->library, cli) || SYS(faccessat, AT_FDCWD, cli, X_OK) != 0) {
        program_report_unseen(launch->path, "the wayback command was not found near the library");
        return launch->start(launch);
    }
    int dirfd = launch->path[0] == '/' ? AT_FDCWD : launch->dirfd;
    bool closes_on_exec = dirfd >= 0 && SYS(fcntl, dirfd, F_GETFD) == FD_CLOEXEC;
    char numbers[NUMBERS_CAPACITY];
    struct text text = text_start(numbers, sizeof numbers);
    text_add_decimal(&text, (unsigned)dirfd);
    text_add(&text, ":");
    text_add_decimal(&text, (unsigned)launch->flags);
    text_add(&text, closes_on_exec ? ":1" : ":0");

    size_t count = count_words(launch->argv);
    const char *argv[SUPERVISE_WORDS + count + 1];
    memcpy(argv, (const char *[]){cli, SUPERVISE_COMMAND, "--", numbers, launch->path},
           SUPERVISE_WORDS * sizeof *argv);
    for (size_t i = 0; i <= count; i++)
        argv[SUPERVISE_WORDS + i] = i < count ? launch->argv[i] : NULL;
    launch->dirfd = AT_FDCWD;
    launch->path = cli;
    launch->flags = 0;
    launch->argv = (char *const *)argv;
    launch->redirected = true;

    if (closes_on_exec)
        SYS(fcntl, dirfd, F_SETFD, 0);
    int result = launch->start(launch);
    if (closes_on_exec)
        SYS(fcntl, dirfd, F_SETFD, FD_CLOEXEC);
    return result;
}

static bool has_base_name(const char *path, size_t length, const char *name)
{
    const char *slash = memrchr(path, '/', length);
    const char *base = slash ? slash + 1 : path;
    return (size_t)(path + length - base) == strlen(name) && memcmp(base, name, strlen(name)) == 0;
}

static void add_library(struct text *list, const char *path, size_t length)
{
    if (list->length > strlen(PRELOAD_VARIABLE "="))
        text_add(list, ":");
    text_add_bytes(list, path, length);
}

/* Names the shim once, by `library`, where it already stood or else first; NULL removes it. */
static void format_preload(struct text *list, const char *given, const char *library)
{
    text_add(list, PRELOAD_VARIABLE "=");
    if (library && strcmp(given, library) == 0) {
        text_add(list, library);
        return;
    }
    const char *own_name = library ? strrchr(library, '/') : NULL;
    own_name = own_name ? own_name + 1 : LIBRARY_NAME;
    if (library && !strstr(given, own_name)) {
        add_library(list, library, strlen(library));
        library = NULL;
    }
    while (*(given += strspn(given, PRELOAD_SEPARATORS))) {
        size_t length = strcspn(given, PRELOAD_SEPARATORS);
        if (!has_base_name(given, length, own_name)) {
            add_library(list, given, length);
        } else if (library) {
            add_library(list, library, strlen(library));
            library = NULL;
        }
        given += length;
    }
    if (library)
        add_library(list, library, strlen(library));
}

static bool names_other_run(const struct inherited *inherited, const char *value)
{
    uint64_t id = 0;
    for (; value && *value >= '0' && *value <= '9'; value++)
        id = id * 10 + (uint64_t)(*value - '0');
    return id && *value == ':' && id != inherited->given_run && id != inherited->run.id;
}

static bool was_cleared(char *const environment[], const char *setting, const char *name)
{
    return variable_is_named(setting, name) && !environment_value(environment, name) &&
           !environment_value(environment, PRELOAD_VARIABLE);
}

/* `library` is NULL where the program's loader would choke on it. */
static int start_in_run(const struct inherited *inherited, struct launch *launch,
                        const char *library, bool supervise)
{
    char *const *given = launch->environment;
    const char *given_preload = environment_value(given, PRELOAD_VARIABLE);
    given_preload = given_preload ? given_preload : "";
    char preload[sizeof PRELOAD_VARIABLE "=:" + strlen(given_preload) +
                 (library ? strlen(library) : 0)];
    struct text list = text_start(preload, sizeof preload);
    format_preload(&list, given_preload, library);

    char run_variable[sizeof RUN_VARIABLE + run_text_size(&inherited->run)];
    run_format(&inherited->run, stpcpy(run_variable, RUN_VARIABLE "="));
    bool keeps_run = names_other_run(inherited, environment_value(given, RUN_VARIABLE));

    size_t count = 0;
    char *environment[count_words(given) + OUR_VARIABLES + 1];
    for (char *const *entry = given; entry && *entry; entry++)
        if (variable_is_named(*entry, RUN_VARIABLE) ? keeps_run
                                                    : !variable_is_named(*entry, PRELOAD_VARIABLE))
            environment[count++] = *entry;
    if (list.length > strlen(PRELOAD_VARIABLE "="))
        environment[count++] = preload;
    if (!keeps_run)
        environment[count++] = run_variable;
    for (char *const *entry = inherited->settings.entries; *entry; entry++)
        if (was_cleared(given, *entry, "WAYBACK_SYNC") ||
            was_cleared(given, *entry, "WAYBACK_ON_ERROR") ||
            was_cleared(given, *entry, "WAYBACK_TRACE"))
            environment[count++] = *entry;
    environment[count] = NULL;
    launch->environment = environment;
    return supervise ? start_supervised(inherited, launch) : launch->start(launch);
}

int launch_start(const struct inherited *inherited, const struct launch *launch)
{
    struct launch completed = *launch;
    enum program_kind kind = launch->kind;
    const char *library = inherited->library;
    char rescued[RESCUED_PATH_CAPACITY];
    if (SYS(faccessat, AT_FDCWD, library, R_OK) != 0)
        library = companion_find_rescued_library(library, rescued) ? rescued : NULL;
    bool is_reachable = library != NULL;
    bool can_load = is_reachable && kind != PROGRAM_OTHER_LIBC && kind != PROGRAM_OTHER_MACHINE;
    bool must_arrange = !inherited->supervised && !launch_is_disabled(launch->environment);
    const char *obstacle = program_obstacle(kind);
    if (!obstacle && !is_reachable && kind != PROGRAM_ABSENT)
        obstacle = LIBRARY_NAME " is out of its reach";
    if (obstacle && must_arrange)
        program_report_unseen(launch->path, obstacle);
    bool supervise =
        must_arrange && !obstacle && (kind == PROGRAM_DIRECT || kind == PROGRAM_OTHER_LIBC);
    return start_in_run(inherited, &completed, can_load ? library : NULL, supervise);
}

int launch_without_shim(const struct inherited *inherited, const struct launch *launch)
{
    struct launch completed = *launch;
    return start_in_run(inherited, &completed, NULL, false);
}
