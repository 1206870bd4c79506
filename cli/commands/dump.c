/* Prints records as they are stored. Nothing here interprets them, so it can't hide a fault. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/target.h"
#include "cli/gc/scope.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/readers.h"
#include "cli/logfile/segment.h"

static const struct {
    enum record_flag flag;
    const char *name;
} FLAG_NAMES[] = {
    {FLAG_BEGINS_SAVE, "begins-save"}, {FLAG_WHOLE, "whole"},         {FLAG_XATTRS, "xattrs"},
    {FLAG_MAPPED, "mapped"},           {FLAG_HASHED, "hashed"},       {FLAG_BLOB, "blob"},
    {FLAG_ORIGINAL, "original"},       {FLAG_TOMBSTONE, "tombstone"}, {FLAG_COPIED_UP, "copied-up"},
    {FLAG_UNMAPPED, "unmapped"},       {FLAG_THINNED, "thinned"},
};

struct dump {
    const char *only_name;
    const char *log;
    int status;
};

static void report_unread(struct dump *dump, const char *path, int error)
{
    fflush(stdout);
    dump->status =
        fail(STATUS_FAILED, "can't read %s: %s", path_shortened(path), log_error_text(error));
}

static void print_time(const char *key, int64_t time)
{
    printf(" %s=%s", key, time ? show_unix_time(time) : "0");
}

static void print_flags(unsigned flags)
{
    const char *before = " flags=";
    for (size_t i = 0; i < sizeof FLAG_NAMES / sizeof *FLAG_NAMES; i++) {
        if (!(flags & FLAG_NAMES[i].flag))
            continue;
        printf("%s%s", before, FLAG_NAMES[i].name);
        flags &= ~(unsigned)FLAG_NAMES[i].flag;
        before = ",";
    }
    if (flags)
        printf("%s%#x", before, flags);
}

static void print_state(const struct file_state *state)
{
    printf(" mode=%" PRIo32, state->mode);
    if (!state->mode)
        return;
    printf(" id=%016" PRIx64 " size=%" PRIu64 " links=%" PRIu32 " owner=%" PRIu32 ":%" PRIu32,
           state->id, state->size, state->nlink, state->uid, state->gid);
    print_time("mtime", state->mtime);
    print_time("ctime", state->ctime);
    print_time("atime", state->atime);
}

/* The two fields whose meaning depends on the kind. */
static void print_operands(const struct record *record)
{
    if (record_changes_name(record->kind))
        print_time("directory-mtime", record->parent_mtime);
    else if (record->offset || record_changes_content(record->kind))
        printf(" offset=%" PRIu64, record->offset);

    if (record->kind == RECORD_CREATE)
        printf(" new-mode=%" PRIo64, record->new_mode);
    else if (record->kind == RECORD_FLOOR)
        printf(" versions=%" PRIu64, record->versions);
    else if (record->length || record_changes_content(record->kind))
        printf(" length=%" PRIu64, record->length);
}

/* Returns whether the bytes are there to be read. */
static bool print_range(const char *key, const struct payload *range)
{
    if (range->offset == SEGMENT_LOST_OFFSET || range->offset == SEGMENT_ERASED_OFFSET) {
        printf(" %s=%s", key, range->offset == SEGMENT_LOST_OFFSET ? "lost" : "erased");
        return false;
    }
    return range->length > 0;
}

static int print_step(void *name, const struct step *step, const uint8_t *payload, size_t length)
{
    (void)payload;
    printf("%s step %s offset=%" PRIu64 " length=%" PRIu64 " size=%" PRIu64 " payload=%zu\n",
           show_unix_time(step->time), (const char *)name, step->offset, step->length,
           step->old_size, length);
    return 0;
}

static void print_burst(struct dump *dump, const struct stored_record *stored)
{
    char *name = memory_string(show_word(stored->record.name));
    int error = burst_each_step(stored, print_step, name);
    if (failure_of(error) == FAILURE_FAILING)
        report_unread(dump, dump->log, error);
    else if (error)
        puts("# its steps are damaged");
    free(name);
}

static void print_record(void *context, const struct stored_record *stored)
{
    const struct record *record = &stored->record;
    printf("%s %s %s", show_unix_time(record->time), record_kind_name(record->kind),
           show_word(record->name));
    if (record->peer[0])
        printf(" peer=%s", show_word(record->peer));
    if (record->previous == PREVIOUS_BROKEN)
        fputs(" previous=broken", stdout);
    else
        print_time("previous", record->previous);
    print_flags(record->flags);
    print_operands(record);
    print_state(&record->before);
    if (record->number)
        printf(" number=%016" PRIx64, record->number);
    if (record->hash)
        printf(" hash=%016" PRIx64, record->hash);
    if (print_range("payload", &stored->payload))
        printf(" payload=%" PRIu64, stored->payload.length);
    bool has_steps = print_range("steps", &stored->burst.steps);
    if (has_steps)
        printf(" steps=%" PRIu32, stored->burst.count);
    printf(" run=%016" PRIx64 " program=%s\n", record->run, show_word(record->program));
    if (has_steps)
        print_burst(context, stored);
}

static void print_segment(void *context, struct segment *segment)
{
    struct dump *dump = context;
    const struct segment_summary *summary = segment_summary(segment);
    printf("# segment at %" PRIu64 ": %s in %s%s\n", summary->frame_offset,
           show_count(summary->record_count, "record"), show_count(summary->frame_size, "byte"),
           summary->folds ? ", folds" : "");
    struct log_visitor visitor = {
        .only_name = dump->only_name, .record = print_record, .context = dump};
    int error = segment_scan(segment, &visitor);
    if (failure_of(error) == FAILURE_DAMAGED)
        puts("# its records are damaged");
    else if (error)
        report_unread(dump, dump->log, error);
    puts("# end of segment");
}

static void print_flaw(void *context, uint64_t offset, uint64_t length, bool torn)
{
    (void)context;
    printf("# %s at %" PRIu64 ": %s\n", torn ? "torn" : "damaged", offset,
           show_count(length, "byte"));
}

static void dump_log(struct dump *dump, const char *path)
{
    struct log_file *log;
    int error = log_file_open(path, &log);
    dump->log = path;
    if (!error) {
        printf("# log %s: %s%s\n", show_path(path), show_count(log_file_size(log), "byte"),
               log_file_is_copy(log) ? ", copied" : "");
        error = log_file_scan(log, &(struct log_visitor){.only_name = dump->only_name,
                                                         .record = print_record,
                                                         .segment = print_segment,
                                                         .flaw = print_flaw,
                                                         .context = dump});
    }
    if (error)
        report_unread(dump, path, error);
    log_file_close(log);
}

static void dump_home(struct dump *dump, const struct home *home)
{
    readers_enter();
    struct home_files files = home_list(home);
    if (files.error)
        report_unread(dump, home->path, files.error);
    dump->only_name = home->only_name;
    for (size_t i = 0; i < files.log_count; i++)
        dump_log(dump, files.logs[i]);
    home_files_release(&files);
    readers_leave();
}

static void dump_path(struct dump *dump, const char *path)
{
    struct scope scope = {0};
    scope_add_path(&scope, path);
    scope_sort(&scope);
    if (scope_has_history(&scope)) {
        for (size_t i = 0; i < scope.count; i++)
            dump_home(dump, &scope.homes[i]);
    } else {
        dump->status = report_no_history(path);
    }
    scope_release(&scope);
}

static int run_dump(const struct arguments *arguments)
{
    char *path = operand_resolve(arguments->operands[0], false);
    if (!path)
        return STATUS_FAILED;
    struct dump dump = {0};
    const char *name = path_name(path);
    if (name_is_log(name) || name_has_prefix(name, SPOILT_PREFIX))
        dump_log(&dump, path);
    else if (name_is_history(name))
        dump.status = fail(STATUS_FAILED, "%s is part of Wayback's history, but not a log",
                           path_shortened(path));
    else
        dump_path(&dump, path);
    free(path);
    return dump.status;
}

const struct command dump_command = {
    .name = "dump",
    .operands = "PATH",
    .summary = "print the records of a path or a log, as they are stored",
    .description =
        "Prints a line for each record about PATH, live or deleted, packed or not. Lines are only "
        "roughly in order of time, with which they begin. Unlike 'wayback log' it interprets "
        "nothing, and shows seals, cancels and floors "
        "too. A directory stands for all that is or was in it. PATH may also be a log itself.\n"
        "This is for finding out why a version is refused. Saved bytes are not shown, and the "
        "layout of the lines may change.",
    .examples =
        (const struct example[]){
            {"wayback dump notes.txt", "every record about one file"},
            {"wayback dump '.versionfs!version'", "this directory's catalog"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_dump,
};
