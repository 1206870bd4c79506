#include "cli/logfile/journal_steps.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    TITLE_CAPACITY =
        sizeof "steps 18446744073709551615.4294967295 to 18446744073709551615.4294967295"
};

/* Digits alone, which `*text` is moved past. */
static bool take_number(const char **text, uint64_t limit, uint64_t *number)
{
    char *end = NULL;
    errno = 0;
    *number = strtoull(*text, &end, 10);
    bool is_number = isdigit((unsigned char)**text) && !errno && *number < limit;
    *text = end;
    return is_number;
}

/* Finding the steps. */

static bool is_mark(const struct journal_entry *entry)
{
    return entry->kind == JOURNAL_UNDONE || entry->kind == JOURNAL_REDONE;
}

static void take_range(struct journal_entry *entry)
{
    entry->range = ALL_STEPS;
    const char *at = entry->text;
    uint64_t first;
    uint64_t last;
    if (!is_mark(entry) && entry->kind != JOURNAL_UNDOES)
        return;
    if (!take_number(&at, UINT32_MAX, &first) || *at++ != '-')
        return;
    if (!take_number(&at, UINT32_MAX, &last) || *at++ != ':')
        return;
    entry->range = (struct step_range){(uint32_t)first, (uint32_t)last};
    entry->text = at;
}

/*
 * Shell commands stand in for an agent's hooks, so they are no steps once a hook has spoken. Those
 * before it are the agent's own start, unless an undo has already counted on their numbers.
 * Returns the position of the first entry for which that holds.
 */
static size_t end_of_shell_steps(const struct journal *journal)
{
    bool numbers_are_used = false;
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        numbers_are_used |= is_mark(entry);
        bool is_by_hook = entry->value == STEP_BY_HOOK || entry->value == STEP_LATE_LABEL;
        if (entry->kind == JOURNAL_STEP && is_by_hook)
            return numbers_are_used ? i : 0;
    }
    return journal->entry_count;
}

static void add_step(struct journal *journal, const struct journal_entry *entry)
{
    /* Two hooks at once may have written in the other order. */
    int64_t earliest = journal->steps[journal->step_count - 1].time;
    struct run_step step = {MAX(entry->time, earliest), entry->text};
    ARRAY_PUSH(journal->steps, journal->step_count, step);
}

static void label_late(struct journal *journal, const struct journal_entry *entry)
{
    for (size_t step = journal->step_count - 1; step > 0; step--) {
        if (!journal->steps[step].label[0]) {
            journal->steps[step].label = entry->text;
            return;
        }
    }
}

void journal_find_steps(struct journal *journal)
{
    journal->range = ALL_STEPS;
    /* A run's id is the time at which it began. */
    struct run_step start = {(int64_t)journal->run.id, ""};
    ARRAY_PUSH(journal->steps, journal->step_count, start);
    size_t shells_end = end_of_shell_steps(journal);
    for (size_t i = 0; i < journal->entry_count; i++) {
        struct journal_entry *entry = &journal->entries[i];
        take_range(entry);
        if (entry->kind != JOURNAL_STEP)
            continue;
        if (entry->value == STEP_LATE_LABEL)
            label_late(journal, entry);
        else if (entry->value != STEP_BY_SHELL || i < shells_end)
            add_step(journal, entry);
    }
}

void journal_close_steps(struct journal *journal, int64_t time)
{
    add_step(journal, &(struct journal_entry){.time = time, .text = ""});
}

/* What a journal stands for. */

struct journal journal_step_view(const struct journal *run, uint32_t step)
{
    struct journal view = *run;
    view.range = (struct step_range){step, step};
    return view;
}

bool journal_has_steps(const struct journal *journal)
{
    return journal->step_count > 1;
}

bool journal_is_part(const struct journal *journal)
{
    return !range_is_within(ALL_STEPS, journal->range);
}

uint32_t journal_last_step(const struct journal *journal)
{
    return (uint32_t)MIN(journal->range.last, journal->step_count - 1);
}

uint32_t journal_step_at(const struct journal *journal, int64_t time)
{
    size_t low = 0;
    for (size_t high = journal->step_count; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        if (journal->steps[middle].time <= time)
            low = middle;
        else
            high = middle;
    }
    return (uint32_t)low;
}

int64_t journal_start(const struct journal *journal)
{
    return journal->steps[journal->range.first].time;
}

int64_t journal_end(const struct journal *journal)
{
    size_t next = (size_t)journal_last_step(journal) + 1;
    return next < journal->step_count ? journal->steps[next].time : INT64_MAX;
}

/* Names. */

const char *journal_label(const struct journal *journal)
{
    uint32_t step = journal->range.first;
    return step ? journal->steps[step].label : journal->run.command;
}

const char *journal_id_text(const struct journal *journal)
{
    static char text[TITLE_CAPACITY];
    if (journal_is_part(journal))
        snprintf(text, sizeof text, "%" PRIu64 ".%" PRIu32, journal->number, journal->range.first);
    else
        snprintf(text, sizeof text, "%" PRIu64, journal->number);
    return text;
}

const char *journal_title(const struct journal *journal)
{
    static char text[TITLE_CAPACITY];
    uint64_t number = journal->number;
    struct step_range range = journal->range;
    if (!journal_is_part(journal))
        snprintf(text, sizeof text, "run %" PRIu64, number);
    else if (range.first == range.last)
        snprintf(text, sizeof text, "step %" PRIu64 ".%" PRIu32, number, range.first);
    else
        snprintf(text, sizeof text, "steps %" PRIu64 ".%" PRIu32 " to %" PRIu64 ".%" PRIu32, number,
                 range.first, number, range.last);
    return text;
}

bool run_id_parse(const char *text, uint64_t *number, struct step_range *range)
{
    *range = ALL_STEPS;
    text += text[0] == 'r';
    if (!take_number(&text, UINT64_MAX, number))
        return false;
    if (!*text)
        return true;
    uint64_t step;
    if (*text++ != '.' || !take_number(&text, UINT32_MAX, &step) || *text)
        return false;
    *range = (struct step_range){(uint32_t)step, (uint32_t)step};
    return true;
}

/* Undos and redos. */

bool range_is_within(struct step_range inner, struct step_range outer)
{
    return outer.first <= inner.first && inner.last <= outer.last;
}

char *range_format(struct step_range range, const char *text)
{
    if (range_is_within(ALL_STEPS, range))
        return memory_string(text);
    return memory_format("%" PRIu32 "-%" PRIu32 ":%s", range.first, range.last, text);
}

bool entry_reverses(const struct journal_entry *entry, const struct journal *subject)
{
    if (entry->kind != JOURNAL_UNDOES)
        return false;
    if (entry->value == subject->run.id)
        return range_is_within(entry->range, subject->range);
    return numbers_have(&subject->joined, entry->value);
}

bool journal_step_goes_on(const struct journal *journal, uint32_t step, int64_t time)
{
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        bool is_later_log = entry->kind == JOURNAL_LOG && !entry->is_joined && entry->time > time;
        bool is_in_step = is_later_log && journal_step_at(journal, entry->time) == step;
        if (is_in_step && !journal_sets_apart(journal, entry->text))
            return true;
    }
    return false;
}

/* A step can be undone while it is open. What the run does in it afterwards stands. */
static bool has_gone_on_after(const struct journal *journal, uint32_t step,
                              const struct journal_entry *mark)
{
    if (!journal_has_steps(journal) || journal_step_at(journal, mark->time) > step)
        return false;
    if (journal->steps[step].time > mark->time)
        return true;
    return journal_step_goes_on(journal, step, mark->time);
}

/*
 * A step may have been undone by itself, and again with its run. Taking back one of those undos
 * leaves the other standing. Putting back all that the step left, whose mark has no text, ends
 * both.
 */
bool journal_step_is_undone(const struct journal *journal, uint32_t step)
{
    struct numbers taken_back = {0}; /* ranges */
    bool is_undone = false;
    for (size_t i = journal->entry_count; i-- > 0 && !is_undone;) {
        const struct journal_entry *mark = &journal->entries[i];
        if (!is_mark(mark) || !range_is_within((struct step_range){step, step}, mark->range))
            continue;
        uint64_t range = (uint64_t)mark->range.first << 32 | mark->range.last;
        if (mark->kind == JOURNAL_REDONE && !mark->text[0])
            break;
        if (mark->kind == JOURNAL_REDONE)
            numbers_add(&taken_back, range);
        else if (!numbers_have(&taken_back, range))
            is_undone = !has_gone_on_after(journal, step, mark);
    }
    numbers_release(&taken_back);
    return is_undone;
}
