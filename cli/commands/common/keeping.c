#include "cli/commands/common/keeping.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "capture.h"
#include "capture_keep.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/target.h"
#include "cli/gc/retention_rule.h"
#include "cli/keep/keep.h"
#include "cli/logfile/journal.h"
#include "cli/restore/git_files.h"
#include "cli/run/own_run.h"

#define DEFAULT_MAX_SIZE (UINT64_C(1) << 30)

enum {
    MOST_LISTED = 10,
    MOST_NOTED_UNSEEN = 1000, /* beyond that, a journal names only the tree */
};

static int parse_max_size(const struct arguments *arguments, uint64_t *limit)
{
    const char *text = option_value(arguments, "max-size");
    struct retention_rule rule = {0};
    const char *wanted = text ? rule_parse(RULE_MAX_TOTAL, text, &rule) : NULL;
    if (wanted)
        return usage_error(arguments->command, "--max-size takes %s, not '%s'", wanted, text);
    if (!text)
        *limit = DEFAULT_MAX_SIZE;
    else
        *limit = rule.is_on && rule.value < (double)INT64_MAX ? (uint64_t)rule.value : UINT64_MAX;
    return STATUS_DONE;
}

static int check_directory(const char *directory)
{
    struct file_info info;
    int error = path_stat(directory, &info);
    if (error || !S_ISDIR(info.state.mode))
        return fail(STATUS_FAILED, "can't keep %s: %s", show_path(directory),
                    strerror(error ? -error : ENOTDIR));
    if (!directory[1])
        return fail(STATUS_FAILED, "can't keep all of /: choose a directory in it");
    if (!layout_is_excluded(directory, true))
        return STATUS_DONE;
    message("can't keep %s: it is not versioned", show_path(directory));
    hint("'wayback status %s' says why", show_path_word(directory));
    return STATUS_FAILED;
}

/* A size that was asked for stands. The default gives way to a yes, and to a disk that is tight. */
static void apply_limit(struct keep *keep, const struct arguments *arguments, uint64_t limit)
{
    bool is_default = !option_given(arguments, "max-size");
    struct statvfs disk;
    if (is_default && statvfs(keep->home ? keep->home : keep->path, &disk) == 0)
        limit = MIN(limit, (uint64_t)disk.f_bavail * disk.f_frsize / 2);
    if (keep->new_space <= limit || (is_default && option_given(arguments, "yes")))
        return;
    bool is_approved =
        is_default && confirmation_is_needed(arguments) &&
        ask("%s has %s to keep, in %s. Keep more than %s?", show_path(keep->path),
            show_size(keep->new_space), show_count(keep->new_count, "file"), show_size(limit));
    if (!is_approved)
        keep_limit(keep, limit);
}

struct omissions {
    bool lists_all;
    size_t count; /* of those that the user would expect to be kept */
    uint64_t too_large;
    size_t rebuildable_count;
    char *first_rebuildable;
};

static const char *why_left_out(const struct scanned *entry)
{
    if (entry->fate == ENTRY_OTHER_MOUNT)
        return "it is on another file system";
    if (entry->fate == ENTRY_TOO_LARGE)
        return show_size(entry->space);
    return entry->error == ERROR_BEING_WRITTEN ? "it is being written" : strerror(-entry->error);
}

static void tell_omission(void *context, const char *path, const struct scanned *entry)
{
    struct omissions *omissions = context;
    bool is_expected = entry->fate == ENTRY_EXCLUDED || entry->fate == ENTRY_REBUILDABLE;
    if (is_expected && omissions->lists_all)
        message("passed over %s: it %s", show_path(path),
                entry->fate == ENTRY_EXCLUDED ? "is excluded" : "can be built again");
    if (entry->fate == ENTRY_REBUILDABLE && !omissions->rebuildable_count++)
        omissions->first_rebuildable = memory_string(path);
    if (is_expected)
        return;
    omissions->too_large += entry->fate == ENTRY_TOO_LARGE ? entry->space : 0;
    if (omissions->count++ < MOST_LISTED || omissions->lists_all)
        message("left out %s: %s", show_path(path), why_left_out(entry));
}

/* The caller frees first_rebuildable. */
static struct omissions tell_omissions(const struct keep *keep, const struct arguments *arguments)
{
    struct omissions omissions = {.lists_all = option_given(arguments, "verbose")};
    keep_each_left_out(keep, tell_omission, &omissions);
    if (omissions.count > MOST_LISTED && !omissions.lists_all)
        message("left out %zu more, which 'wayback keep --verbose' lists",
                omissions.count - MOST_LISTED);
    if (omissions.too_large)
        hint("the largest files, %s in all, are over the limit; 'wayback keep --max-size off %s' "
             "keeps them too",
             show_size(omissions.too_large), show_path_word(keep->path));
    return omissions;
}

/* Its seals are part of no run that is listed, and what the user names is saved wherever it is. */
static int keep_tree(struct keep *keep, const struct arguments *arguments)
{
    uint64_t limit = 0;
    int status = parse_max_size(arguments, &limit);
    own_run()->flags |= RUN_UNLISTED | RUN_EVERYWHERE;
    capture_reset();
    if (status || (status = check_directory(keep->path)))
        return status;
    bool dry_run = option_given(arguments, "dry-run");
    keep->scan.progress = progress_show;
    int error = keep_plan(keep, dry_run);
    if (!error)
        apply_limit(keep, arguments, limit);
    if (!error && !dry_run) {
        own_run()->id = (uint64_t)keep->moment - 1;
        error = keep_store(keep);
    }
    progress_clear();
    if (!error)
        return STATUS_DONE;
    message("can't keep %s: %s", show_path(keep->path), strerror(-error));
    if (error == -ENOSPC || error == -EDQUOT)
        hint("'wayback gc --free SIZE' makes room, and --max-size keeps less");
    return STATUS_FAILED;
}

static void print_result(const struct keep *keep, const struct omissions *omissions, bool dry_run)
{
    printf("%s %s in %s; ", dry_run ? "Would keep" : "Kept",
           show_count(keep->scan.file_count, "file"), show_text(keep->path));
    if (keep->new_count)
        printf("%zu new, %s\n", keep->new_count, show_size(keep->new_space));
    else
        puts("none new");
    if (omissions->rebuildable_count && !omissions->lists_all) {
        printf("  passed over what can be built again: %s",
               show_path(omissions->first_rebuildable));
        if (omissions->rebuildable_count > 1)
            printf(" and %zu more", omissions->rebuildable_count - 1);
        putchar('\n');
    }
    if (dry_run)
        return;
    if (path_is_within(keep->home, keep->path))
        printf("  the copies lie in %s, and go if that is removed\n", show_path(keep->home));
    printf("  to go back: wayback revert %s --at %s\n", show_path_word(keep->path),
           show_unix_time(keep->moment));
}

int keep_directory(const char *directory, const struct arguments *arguments)
{
    struct keep keep = {.path = directory};
    int status = keep_tree(&keep, arguments);
    if (!status) {
        struct omissions omissions = tell_omissions(&keep, arguments);
        print_result(&keep, &omissions, option_given(arguments, "dry-run"));
        free(omissions.first_rebuildable);
        status = omissions.count ? STATUS_PARTIAL : STATUS_DONE;
    }
    keep_release(&keep);
    return status;
}

/* A run that keeps first. */

/* A reporter is given no context. */
static struct {
    struct keep keep;
    run_reporter *report;
} kept_run;

struct paths {
    char **list;
    size_t count;
};

static void add_path(void *context, const char *path)
{
    struct paths *paths = context;
    ARRAY_PUSH(paths->list, paths->count, memory_string(path));
}

static int compare_paths(const void *left, const void *right)
{
    return strcmp(*(char *const *)left, *(char *const *)right);
}

/* A run that changed nothing itself has no journal yet, and needs one to be listed. */
static void note_unseen(const struct keep *keep, const struct paths *unseen, bool has_journal)
{
    uint64_t run = own_run()->id;
    if (!has_journal) {
        own_run()->flags &= ~(uint32_t)RUN_UNLISTED;
        capture_journal(JOURNAL_END, 0, "");
        own_run()->flags |= RUN_UNLISTED;
    }
    if (unseen->count > MOST_NOTED_UNSEEN)
        capture_journal_existing(run, JOURNAL_UNSEEN, 0, keep->path);
    for (size_t i = 0; i < unseen->count && unseen->count <= MOST_NOTED_UNSEEN; i++)
        capture_journal_existing(run, JOURNAL_UNSEEN, 0, unseen->list[i]);
}

/* An editor or a prompt runs `git status` all the time. Real work leaves more in a repository. */
static bool is_refreshed_index(const struct paths *unseen, const char *path)
{
    if (!git_is_index(path))
        return false;
    size_t directory_length = (size_t)(path_name(path) - path);
    for (size_t i = 0; i < unseen->count; i++)
        if (unseen->list[i] != path && strncmp(unseen->list[i], path, directory_length) == 0)
            return false;
    return true;
}

/* `journal` may be NULL. The result borrows the strings of `unseen`. */
static struct paths worth_telling(const struct paths *unseen, const struct journal *journal)
{
    struct paths told = {0};
    for (size_t i = 0; i < unseen->count; i++) {
        char *path = unseen->list[i];
        if (!(journal && journal_sets_apart(journal, path)) && !is_refreshed_index(unseen, path))
            ARRAY_PUSH(told.list, told.count, path);
    }
    return told;
}

static void end_kept_run(const struct journal *journal)
{
    struct paths unseen = {0};
    progress_begin(PROGRESS_AFTER_A_SECOND);
    keep_each_unseen(&kept_run.keep, add_path, &unseen);
    progress_clear();
    struct paths told = worth_telling(&unseen, journal);
    if (told.count) {
        qsort(told.list, told.count, sizeof *told.list, compare_paths);
        note_unseen(&kept_run.keep, &told, journal != NULL);
    }
    struct journal noted;
    bool is_noted = told.count && journal_load_by_id(&noted, own_run()->id);
    kept_run.report(is_noted ? &noted : journal);
    if (is_noted)
        journal_release(&noted);
    for (size_t i = 0; i < unseen.count; i++)
        free(unseen.list[i]);
    free(unseen.list);
    free(told.list);
}

int run_kept(struct inherited *inherited, const struct arguments *arguments, char *const argv[],
             bool supervise, void (*begin)(void), run_reporter *report)
{
    struct keep *keep = &kept_run.keep;
    char *directory = operand_resolve(".", true);
    keep->path = directory;
    int status = directory ? keep_tree(keep, arguments) : STATUS_FAILED;
    if (!status) {
        free(tell_omissions(keep, arguments).first_rebuildable);
        scan_release(&keep->scan);
        keep->scan.progress = progress_show;
        inherited->run.id = (uint64_t)keep->moment;
        *own_run() = inherited->run;
        capture_reset();
        if (begin)
            begin();
        kept_run.report = report;
        status = runner_run(inherited, argv, supervise, end_kept_run);
    } else if (status != STATUS_USAGE) {
        hint("%s was not started", argv[0]);
    }
    keep_release(keep);
    free(directory);
    return status;
}

void run_warn_of_unseen(const struct journal *journal)
{
    size_t count = 0;
    struct buffer words = {0};
    for (size_t i = 0; i < journal->entry_count; i++) {
        const char *path = journal->entries[i].text;
        if (journal->entries[i].kind != JOURNAL_UNSEEN)
            continue;
        if (!count)
            message("during run %" PRIu64 " these changed unseen; undo leaves those changes:",
                    journal->number);
        if (count++ >= MOST_LISTED)
            continue;
        /* The tree itself may be gone, and the user must then leave it to run the command. */
        bool is_tree = strcmp(path, journal->run.directory) == 0;
        const char *shown = is_tree ? path : path_shortened(path);
        hint("  %s", show_text(shown));
        const char *word = show_word(shown);
        buffer_add(&words, " ", 1);
        buffer_add(&words, word, strlen(word));
    }
    const char *moment = show_unix_time((int64_t)journal->run.id);
    if (count > MOST_LISTED) {
        const char *tree = show_word(journal->run.directory);
        hint("  and %zu more; 'wayback diff %s --at %s' shows all changes", count - MOST_LISTED,
             tree, moment);
        hint("to take the whole tree back: wayback revert --at %s %s", moment, tree);
    } else if (count) {
        hint("to take them back: wayback revert --at %s --%.*s", moment, (int)words.length,
             (const char *)words.bytes);
    }
    buffer_release(&words);
}
