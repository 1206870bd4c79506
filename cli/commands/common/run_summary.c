#include "cli/commands/common/run_summary.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/show.h"
#include "cli/commands/common/agent_state.h"
#include "cli/commands/common/command.h"
#include "cli/commands/common/keeping.h"
#include "cli/commands/common/rule_files.h"
#include "cli/commands/common/step_list.h"
#include "cli/history/run_moves.h"
#include "cli/logfile/journal_steps.h"
#include "sys.h"

enum {
    SUMMARY_CAPACITY = EFFECT_KINDS * sizeof ", 18446744073709551615 modified"
};

const char *const EFFECT_NAMES[EFFECT_KINDS] = {
    [EFFECT_CREATED] = "created",
    [EFFECT_MODIFIED] = "modified",
    [EFFECT_DELETED] = "deleted",
    [EFFECT_RENAMED] = "renamed",
};

static bool comes_after(const struct journal_entry *entry, const struct journal_entry *other)
{
    return entry && (!other || entry > other);
}

/* Kept counts hold only if no process has joined the run since, and no log has gained or lost. */
static bool read_kept_counts(const struct journal *journal, struct run_summary *summary)
{
    const struct journal_entry *kept = journal_last(journal, JOURNAL_COUNTS);
    if (!comes_after(kept, journal_last(journal, JOURNAL_PROCESS)) ||
        !comes_after(kept, journal_last(journal, JOURNAL_LOG)) ||
        !comes_after(kept, journal_last(journal, JOURNAL_LOST)))
        return false;
    *summary = (struct run_summary){0};
    const char *at = kept->text;
    for (int kind = 0; kind < EFFECT_KINDS; kind++) {
        char *end = NULL;
        summary->counts[kind] = strtoull(at, &end, 10);
        summary->total += summary->counts[kind];
        if (end == at)
            return false;
        at = end;
    }
    return true;
}

static void keep_counts(const struct journal *journal, const struct run_summary *summary)
{
    char bytes[SUMMARY_CAPACITY];
    struct text text = text_start(bytes, sizeof bytes);
    for (int kind = 0; kind < EFFECT_KINDS; kind++) {
        text_add(&text, kind ? " " : "");
        text_add_decimal(&text, summary->counts[kind]);
    }
    capture_journal_existing(journal->run.id, JOURNAL_COUNTS, 0, bytes);
}

struct run_summary run_summary_of(const struct run_effects *effects)
{
    struct run_summary summary = {.total = effects->count,
                                  .unreachable = effects->changes.unreachable_count};
    memcpy(summary.counts, effects->counts, sizeof summary.counts);
    return summary;
}

struct run_summary run_summarize_into(const struct journal *journal, struct run_effects *effects)
{
    struct run_summary summary;
    if (read_kept_counts(journal, &summary))
        return summary;
    bool is_one_whole_run = !journal_is_part(journal) && !numbers_count(&journal->joined);
    bool is_final = is_one_whole_run && !journal_is_running(journal);
    run_effects_load(effects, journal);
    summary = run_summary_of(effects);
    if (is_final && !summary.unreachable)
        keep_counts(journal, &summary);
    return summary;
}

struct run_summary run_summarize(const struct journal *journal)
{
    struct run_effects effects = {0};
    struct run_summary summary = run_summarize_into(journal, &effects);
    run_effects_release(&effects);
    return summary;
}

bool run_has_recorded_effect(const struct journal *journal, const struct run_summary *summary)
{
    return summary->total || summary->unreachable || journal_last(journal, JOURNAL_FLAGS);
}

bool run_has_effect(const struct journal *journal, const struct run_summary *summary)
{
    return run_has_recorded_effect(journal, summary) || run_is_incomplete(journal) ||
           journal_last(journal, JOURNAL_UNSEEN);
}

const char *run_summary_text(const struct run_summary *summary)
{
    static char bytes[SUMMARY_CAPACITY];
    struct text text = text_start(bytes, sizeof bytes);
    for (int kind = 0; kind < EFFECT_KINDS; kind++) {
        if (!summary->counts[kind])
            continue;
        text_add(&text, text.length ? ", " : "");
        text_add_decimal(&text, summary->counts[kind]);
        text_add(&text, " ");
        text_add(&text, EFFECT_NAMES[kind]);
    }
    if (text.length)
        return bytes;
    return summary->unreachable ? "history not found" : "no changes";
}

const char *run_summary_within(const struct run_summary *summary, size_t width)
{
    static const char *const SIGNS[EFFECT_KINDS] = {[EFFECT_CREATED] = " +",
                                                    [EFFECT_MODIFIED] = " ~",
                                                    [EFFECT_DELETED] = " -",
                                                    [EFFECT_RENAMED] = " >"};
    static char bytes[SUMMARY_CAPACITY];
    const char *words = run_summary_text(summary);
    if (strlen(words) <= width || !summary->total)
        return words;
    struct text text = text_start(bytes, sizeof bytes);
    for (int kind = 0; kind < EFFECT_KINDS; kind++) {
        if (!summary->counts[kind])
            continue;
        text_add(&text, SIGNS[kind]);
        text_add_decimal(&text, summary->counts[kind]);
    }
    return bytes + strlen(" ");
}

uint64_t run_number_of(uint64_t id)
{
    /* A log asks about the same run line after line. */
    static uint64_t last_id;
    static uint64_t number;
    if (id == last_id)
        return number;
    struct journal journal;
    last_id = id;
    number = 0;
    if (id && journal_load_by_id(&journal, id)) {
        number = journal.number;
        journal_release(&journal);
    }
    return number;
}

static bool leaves_nothing(void *unused, const struct journal *step,
                           const struct run_effects *effects)
{
    (void)unused;
    struct run_summary summary = run_summary_of(effects);
    return !run_has_recorded_effect(step, &summary) || run_is_undone(step);
}

bool run_is_undone(const struct journal *journal)
{
    if (!journal_last(journal, JOURNAL_UNDONE))
        return false;
    bool is_any = false;
    bool is_each = true;
    for (uint32_t step = journal->range.first; step <= journal_last_step(journal); step++) {
        bool is_undone = journal_step_is_undone(journal, step);
        is_any |= is_undone;
        is_each &= is_undone;
    }
    return is_each || (is_any && steps_each(journal, leaves_nothing, NULL));
}

bool run_is_incomplete(const struct journal *journal)
{
    return journal->damaged || journal_last(journal, JOURNAL_INCOMPLETE) ||
           journal_has_stray_part(&journal->run);
}

void run_warn_if_incomplete(const struct journal *journal)
{
    const char **named = NULL;
    size_t count = 0;
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        bool is_new = entry->kind == JOURNAL_INCOMPLETE && journal_entry_applies(journal, entry);
        for (size_t j = 0; is_new && j < count; j++)
            is_new = strcmp(named[j], entry->text) != 0;
        if (!is_new)
            continue;
        message("run %" PRIu64 " is incomplete: changes by %s could not be seen", journal->number,
                entry->text);
        ARRAY_PUSH(named, count, entry->text);
    }
    if (!count && journal_has_stray_part(&journal->run))
        message("run %" PRIu64 " is incomplete: changes by %s could not be seen", journal->number,
                STRAY_PART_LINE);
    free(named);
    if (journal->damaged)
        message("run %" PRIu64 " is incomplete: its journal is damaged", journal->number);
    run_warn_of_unseen(journal);
    run_warn_of_removed_state(journal);
}

int run_report_gaps(const struct journal *journal, const struct run_effects *effects)
{
    const struct run_changes *changes = &effects->changes;
    run_warn_if_incomplete(journal);
    for (size_t i = 0; i < changes->unreachable_count; i++)
        message("the run also changed %s, whose history can't be found now: %s",
                show_path(changes->unreachable[i].path), changes->unreachable[i].why);
    return changes->unreachable_count ? STATUS_PARTIAL : STATUS_DONE;
}

void run_print_heading(const char *opening, const struct journal *journal,
                       const struct run_summary *summary)
{
    const char *title = journal_title(journal);
    if (opening)
        printf("%s %s", opening, title);
    else
        printf("%c%s", toupper((unsigned char)title[0]), title + 1);
    printf(": %s\n", show_text(journal_label(journal)));
    printf("  %s in %s: %s\n", show_time(journal_start(journal)), show_text(journal->run.directory),
           run_summary_text(summary));
}

int report_unreadable_runs(int error)
{
    return fail(STATUS_FAILED, "can't read the journals of runs: %s", strerror(-error));
}

int report_no_runs(void)
{
    message("no run has changed anything yet");
    hint("start one with 'wayback run -- COMMAND' or 'wayback shell'");
    return STATUS_FAILED;
}

static int report_no_such_step(const struct journal *run, const char *text)
{
    if (!journal_has_steps(run))
        return fail(STATUS_FAILED, "there is no step %s: run %" PRIu64 " has no steps", text,
                    run->number);
    message("there is no step %s: the last is %" PRIu64 ".%zu", text, run->number,
            run->step_count - 1);
    hint("'wayback runs %" PRIu64 " --steps' lists them", run->number);
    return STATUS_FAILED;
}

static int take_up(struct journal *journal, struct step_range range, const char *text)
{
    int status = journal->error ? report_unreadable_runs(journal->error) : STATUS_DONE;
    if (!status && range.first >= journal->step_count)
        status = report_no_such_step(journal, text);
    if (status) {
        journal_release(journal);
        return status;
    }
    run_follow_moves(journal);
    journal->range = range;
    return STATUS_DONE;
}

int run_load_operand(struct journal *journal, const char *text)
{
    uint64_t number = 0;
    int status = STATUS_FAILED;
    struct step_range range;
    if (!run_id_parse(text, &number, &range))
        status =
            fail(STATUS_USAGE, "'%s' is not the number of a run, or of a step as in 7.3", text);
    else if (number && journal_load(journal, number))
        return take_up(journal, range, text);
    else if (number && number <= journal_newest_number())
        status =
            fail(STATUS_PARTIAL, "run %" PRIu64 " was collected, or its journal is lost", number);
    else
        message("there is no run %" PRIu64, number);
    hint("'wayback runs' lists them");
    return status;
}

static void print_summary(const struct journal *journal)
{
    struct run_summary summary = run_summarize(journal);
    if (summary.total)
        message("run %" PRIu64 ": %s; take it back with 'wayback undo %" PRIu64 "'",
                journal->number, run_summary_text(&summary), journal->number);
    else
        message("run %" PRIu64 ": %s", journal->number, run_summary_text(&summary));
    if (summary.total && journal_has_steps(journal))
        hint("'wayback runs %" PRIu64 " --steps' lists its steps, which can be undone one by one",
             journal->number);
}

void run_report_end(const struct journal *journal)
{
    bool is_on_terminal = isatty(STDERR_FILENO);
    if (!journal) {
        if (is_on_terminal)
            message("no changes");
        return;
    }
    if (is_on_terminal)
        print_summary(journal);
    ignore_files_check_run(journal);
    run_warn_if_incomplete(journal);
}
