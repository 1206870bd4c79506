/*
 * vrm removes a file without saving it, and then its history. Given a moment, it removes only the
 * history before that: later records never depend on earlier ones, so what is kept stays exact.
 */
#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/collecting.h"
#include "cli/commands/common/target.h"
#include "cli/gc/collect.h"
#include "cli/restore/cache.h"

enum {
    OPEN_DIRECTORY_LIMIT = 32
};

/* What stands at a path, or last stood there. */
struct subject {
    char *path;
    bool exists;
    bool is_directory;
    bool may_have_history;
};

static int remove_visited(const char *path, const struct stat *info, int kind, struct FTW *place)
{
    (void)info;
    (void)kind;
    (void)place;
    return remove(path) < 0 ? fail(STATUS_FAILED, "%s: %s", show_path(path), strerror(errno))
                            : STATUS_DONE;
}

static int remove_live(const char *path)
{
    int status = nftw(path, remove_visited, OPEN_DIRECTORY_LIMIT, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    return status < 0 ? fail(STATUS_FAILED, "%s: %s", show_path(path), strerror(errno)) : status;
}

static bool note_last_mode(void *mode, const struct row *row)
{
    *(uint32_t *)mode = row->mode;
    return !row->mode;
}

static int examine(struct subject *subject)
{
    struct file_info info;
    int error = path_stat(subject->path, &info);
    if (error && error != -ENOENT && error != -ENOTDIR)
        return fail(STATUS_FAILED, "%s: %s", show_path(subject->path), strerror(-error));
    subject->exists = !error;
    subject->is_directory = subject->may_have_history = S_ISDIR(info.state.mode);
    if (subject->is_directory)
        return STATUS_DONE;
    uint32_t last_mode = 0;
    struct history *history = history_open();
    subject->may_have_history =
        history_walk(history, subject->path, GRAIN_VERSIONS, note_last_mode, &last_mode);
    history_close(history);
    subject->is_directory = !subject->exists && S_ISDIR(last_mode);
    return STATUS_DONE;
}

static bool must_ask(const struct arguments *arguments)
{
    return !option_given(arguments, "force") && confirmation_is_needed(arguments);
}

static int remove_whole(const struct arguments *arguments, const struct subject *subject)
{
    char *path = subject->path;
    if (option_given(arguments, "dry-run")) {
        printf("Would remove %s and its history\n", show_path(path));
        return STATUS_DONE;
    }
    if (must_ask(arguments) && !confirm("Remove %s and its history for good?", show_path(path)))
        return STATUS_FAILED;
    struct forget_options options = {.recursive = option_given(arguments, "recursive"),
                                     .quiet = true};
    int status = subject->exists ? remove_live(path) : STATUS_DONE;
    return status || !subject->may_have_history ? status : forget_paths(&path, 1, &options);
}

/* The time of the moment that -n or -d names. */
static int find_cut(const struct arguments *arguments, const char *path, int64_t *cut)
{
    struct history *history = history_open();
    struct resolved_path target;
    int status = target_parse_at(&target, history, path, arguments);
    /* A link never stands for the file that it leads to, as it does for commands that only read. */
    if (!status && strcmp(target.path, path) != 0)
        status = fail(STATUS_FAILED, "%s is a symbolic link, and has no history of its own",
                      show_path(path));
    if (!status)
        status = target_select_time(&target, cut);
    resolved_release(&target);
    history_close(history);
    return status;
}

static int collect_until(const char *path, int64_t cut)
{
    struct problems problems = {0};
    struct retention_config config = {.problems = &problems};
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        retention_set_flag(&config, kind, (struct retention_rule){.is_on = false});
    collector_await();
    struct scope scope = {0};
    scope_add_path(&scope, path);
    scope_sort(&scope);
    struct gc_result result = gc_collect(&(struct gc_request){
        .scope = &scope, .config = &config, .problems = &problems, .fixed_cut = cut});
    int status = problems_print(&problems);
    int error = cache_purge();
    if (error)
        status = fail(STATUS_FAILED, "can't empty the cache: %s", strerror(-error));
    status = report_config_faults(&config, status);
    if (!status && result.snapshot_held_back) {
        status = fail(STATUS_PARTIAL, "history since the oldest named snapshot was kept");
        hint("'wayback snapshot --delete NAME' releases it");
    }
    if (!status && result.losses.count)
        printf("Erased the history of %s up to %s, and kept all that is later.\n", show_path(path),
               show_time(cut));
    else if (!status)
        printf("%s has no history up to %s.\n", show_path(path), show_time(cut));
    tally_release(&result.losses);
    retention_config_release(&config);
    scope_release(&scope);
    return status;
}

static int remove_older_history(const struct arguments *arguments, const char *path)
{
    int64_t cut = 0;
    int status = find_cut(arguments, path, &cut);
    if (status)
        return status;
    /* A cut of 0 would mean none, and one in the future would take changes yet to come. */
    cut = MAX(1, MIN(cut, sys_now()));
    if (option_given(arguments, "dry-run")) {
        printf("Would erase the history of %s up to %s\n", show_path(path), show_time(cut));
        return STATUS_DONE;
    }
    if (must_ask(arguments) &&
        !confirm("Erase the history of %s up to %s for good, and keep all that is later?",
                 show_path(path), show_time(cut)))
        return STATUS_FAILED;
    return collect_until(path, cut);
}

static int remove_subject(const struct arguments *arguments, const struct subject *subject)
{
    if (!subject->exists && !subject->may_have_history)
        return option_given(arguments, "force") ? STATUS_DONE : report_no_history(subject->path);
    if (subject->is_directory && !option_given(arguments, "recursive"))
        return fail(STATUS_FAILED, "%s %s a directory; -r takes it with all that is or was in it",
                    show_path(subject->path), subject->exists ? "is" : "was");
    if (option_given(arguments, "changes") || option_given(arguments, "date"))
        return remove_older_history(arguments, subject->path);
    return remove_whole(arguments, subject);
}

/* As rm does, it refuses /, . and .., and takes a link for itself even before a slash. */
static int remove_operand(const struct arguments *arguments, char *operand)
{
    for (size_t end = strlen(operand); end > 1 && operand[end - 1] == '/';)
        operand[--end] = '\0';
    const char *name = path_name(operand);
    if (!name[0] || strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
        strstr(operand, HISTORY_MARK))
        return fail(STATUS_FAILED, "refusing to remove '%s'", operand);
    struct subject subject = {.path = operand_resolve(operand, false)};
    int status = subject.path ? examine(&subject) : STATUS_FAILED;
    if (!status)
        status = remove_subject(arguments, &subject);
    free(subject.path);
    return status;
}

static int run_vrm(const struct arguments *arguments)
{
    int status = STATUS_DONE;
    for (char **operand = arguments->operands; *operand && status != STATUS_USAGE; operand++)
        status = status_worst(status, remove_operand(arguments, *operand));
    return status;
}

const struct command vrm_command = {
    .name = "vrm",
    .operands = "PATH...",
    .summary = "remove files together with their history",
    .description = "Removes each path and erases its history. This can't be undone.\n"
                   "With -n or -d, it erases only the history before that moment. The file stays, "
                   "and can still be taken back as far as the moment.",
    .options =
        (const struct command_option[]){
            {"changes", 'n', "N", "keep the file and its newest N changes"},
            {"date", 'd', "WHEN", "keep the file and its history since WHEN"},
            {"recursive", 'r', NULL, "remove directories with all that they hold"},
            {"force", 'f', NULL, "do not ask, and pass over paths that don't exist"},
            OPTION_DRY_RUN,
            OPTION_YES,
            {0},
        },
    .examples =
        (const struct example[]){
            {"vrm secrets.env", "leave no copy of it"},
            {"vrm -d 7d big.db", "keep the file, and only a week of its history"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_IS_LINK,
    .run = run_vrm,
};
