#include "cli/history/run_changes.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/load.h"
#include "cli/history/log_marks.h"
#include "cli/history/lookup.h"
#include "cli/history/missing.h"
#include "cli/history/model.h"
#include "cli/history/renames.h"
#include "cli/logfile/journal_losses.h"
#include "cli/logfile/journal_steps.h"

static const struct doubt RECORDS_GONE = {EVIDENCE_LOST_RECORDS,
                                          "the run's records there are gone or damaged"};

struct run_search {
    struct run_changes *changes;
    struct numbers dirs; /* whose catalogs have been searched */
    bool met_links;
    struct numbers lost_names; /* as the journal has them */
    int64_t last_noted;        /* the run was still going on then */
    int64_t start;             /* none of its records is earlier */
    int64_t end;               /* nor as late as this */
    bool is_reversal;          /* an undo or a redo */
    bool is_in_other_steps;    /* the logs that are being searched were named there */
    bool has_all_names;        /* they have been scanned, and only doubts are sought */
};

bool run_changes_count_run(const struct run_changes *changes, uint64_t id)
{
    return id == changes->journal->run.id || numbers_have(&changes->journal->joined, id);
}

static bool counts_record(const struct run_changes *changes, const struct record *fields)
{
    const struct journal *journal = changes->journal;
    if (fields->run != journal->run.id)
        return numbers_have(&journal->joined, fields->run);
    return fields->time >= journal_start(journal) && fields->time < journal_end(journal);
}

bool run_changes_end_directory(const struct run_changes *changes, const struct dir_history *dir)
{
    return dir->end_record && counts_record(changes, fields_of(dir->end_record));
}

struct changed_name *run_changes_find(const struct run_changes *changes,
                                      const struct name_history *name)
{
    struct changed_name *changed;
    HASH_FIND_PTR(changes->names, &name, changed);
    return changed;
}

static struct changed_name *add_name(struct run_changes *changes, struct changed_name found)
{
    assert(!run_changes_find(changes, found.name));
    struct changed_name *changed = arena_zeroed(&changes->history->arena, sizeof *changed);
    *changed = found;
    HASH_ADD_PTR(changes->names, name, changed);
    return changed;
}

struct changed_name *run_changes_add(struct run_changes *changes, struct name_history *name)
{
    struct changed_name *changed = run_changes_find(changes, name);
    return changed ? changed : add_name(changes, (struct changed_name){.name = name});
}

void run_changes_note_unreachable(struct run_changes *changes, struct unreachable unreachable)
{
    if (journal_sets_apart(changes->journal, unreachable.path) ||
        !strings_add(&changes->unreachable_paths, unreachable.path))
        return;
    unreachable.path = arena_string(&changes->history->arena, unreachable.path);
    ARRAY_PUSH(changes->unreachable, changes->unreachable_count, unreachable);
}

static void note_links(struct run_search *search, struct loaded_record *record)
{
    struct run_changes *changes = search->changes;
    const struct record *fields = fields_of(record);
    bool has_other_names = fields->before.nlink > 1 || !fields->name[0];
    if (S_ISDIR(fields->before.mode) || !has_other_names)
        return;
    search->met_links = true;
    bool is_content = record_changes_content(fields->kind);
    if (!is_content && !record_changes_attributes(fields->kind))
        return;
    changes->times[AFTER] = MAX(changes->times[AFTER], record_end(record));
    /* A file that was open, and had lost all its names, concerns none. */
    if (!fields->before.nlink)
        return;
    struct linked_change linked = {record->name, fields->before.id, is_content};
    ARRAY_PUSH(changes->linked, changes->linked_count, linked);
}

static void note_change(struct run_search *search, struct changed_name *changed,
                        struct loaded_record *record)
{
    struct run_changes *changes = search->changes;
    const struct record *fields = fields_of(record);
    if (!changed->first)
        changed->first = record;
    if (record_changes_name(fields->kind))
        changed->was_rebound = true;
    if (record_brings(changes->history, record) && fields->kind != RECORD_CREATE)
        changed->was_brought = true;
    /* An undo sets the times of directories only to hide its own work in them. */
    bool is_by_reversal = fields->run == changes->journal->run.id
                              ? search->is_reversal
                              : numbers_have(&changes->journal->joined_reversals, fields->run);
    bool sets_dir_time =
        S_ISDIR(fields->before.mode) && fields->kind == RECORD_UTIME && !is_by_reversal;
    if (record_changes_content(fields->kind) || fields->kind == RECORD_XATTR || sets_dir_time)
        changed->was_written = true;
    changes->times[BEFORE] = MIN(changes->times[BEFORE], fields->time - 1);
    note_links(search, record);
}

/* A log may be named in one step for a record of the next, or of the one before. */
static bool has_record_of_other_step(const struct run_changes *changes, struct name_history *name)
{
    const struct journal *journal = changes->journal;
    if (!journal_is_part(journal))
        return false;
    struct loaded_record *record =
        name_record_after(changes->history, name, journal->steps[0].time - 1);
    for (; record; record = record->next) {
        record_unfold(changes->history, record);
        if (fields_of(record)->run == journal->run.id)
            return true;
    }
    return false;
}

/* True if the run left any record under the name. */
static bool scan_name(struct run_search *search, struct name_history *name)
{
    struct run_changes *changes = search->changes;
    struct history *history = changes->history;
    if (run_changes_find(changes, name))
        return true;
    name_make_ready(history, name);
    struct changed_name changed = {.name = name};
    bool others_came = false;
    struct loaded_record *record = name_record_after(history, name, search->start - 1);
    for (; record; record = record->next) {
        record_unfold(history, record);
        if (record_time(record) >= search->end)
            break;
        if (!counts_record(changes, fields_of(record))) {
            others_came |= changed.first && record_is_change(history, record);
            continue;
        }
        if (record_is_change(history, record)) {
            note_change(search, &changed, record);
            /* An undo of a step found the name as the step left it, or was told not to mind. */
            if (numbers_have(&changes->journal->joined_reversals, fields_of(record)->run))
                others_came = false;
            changed.was_shared |= others_came;
        } else if (others_came) {
            continue; /* this seal is of what the others left */
        }
        changed.last = record;
        if (name->text[0])
            changes->times[AFTER] = MAX(changes->times[AFTER], record_end(record));
    }
    if (changed.first && name->text[0])
        add_name(changes, changed);
    return changed.last || has_record_of_other_step(changes, name);
}

/* Spares making a name ready, which costs a look at the live file. */
static bool may_concern(const struct name_history *name, const struct run_changes *changes)
{
    for (const struct loaded_record *record = name->unsorted; record; record = record->next)
        if (run_changes_count_run(changes, fields_of(record)->run) || record->folded)
            return true;
    return name->is_ready;
}

/*
 * Whether a floor has taken all the run's changes to a name. The journal says so, unless the disk
 * was full or the collector an old one. Then a floor that ends within the run is the sign.
 */
static bool was_collected(const struct run_search *search, const struct name_history *name)
{
    const struct run_changes *changes = search->changes;
    int64_t floor = name->missing.floor;
    if (floor < search->start || !name->text[0] || run_changes_find(changes, name))
        return false;
    return numbers_have(&search->lost_names, journal_loss_key(name->text)) ||
           floor <= MAX(search->last_noted, changes->times[AFTER]);
}

static void note_if_collected(struct run_search *search, struct name_history *name)
{
    struct run_changes *changes = search->changes;
    if (!was_collected(search, name))
        return;
    struct doubt doubt = missing_doubt_at(changes->history, &name->missing, 0);
    char *path = name_path_at(changes->history, name, name->missing.floor);
    run_changes_note_unreachable(changes, (struct unreachable){path, doubt.why, doubt.rule});
    free(path);
}

/* These three tell whether the run's records there may not all have been found. */

static struct doubt search_name(struct run_search *search, struct name_history *name)
{
    bool is_found = scan_name(search, name);
    if (name_why_unreadable(name))
        return doubt_unreadable(name_why_unreadable(name));
    if (was_collected(search, name))
        return missing_doubt_at(search->changes->history, &name->missing, 0);
    return is_found ? (struct doubt){0} : RECORDS_GONE;
}

static struct doubt search_catalog(struct run_search *search, struct dir_history *dir)
{
    struct history *history = search->changes->history;
    if (!numbers_add(&search->dirs, (uintptr_t)dir))
        return (struct doubt){0};
    /* All names of a removed directory went, so one listing costs less than asking for each. */
    if (dir->live_path)
        dir_load_catalogs(history, dir);
    else
        dir_load_names(history, dir);
    bool is_found = false;
    for (struct name_history *name = dir->names; name; name = name->hh.next)
        if (!is_found || !search->has_all_names)
            is_found |= may_concern(name, search->changes) && scan_name(search, name);
    for (struct name_history *name = dir->names; name; name = name->hh.next)
        if (!search->is_in_other_steps)
            note_if_collected(search, name);
    if (dir->missing.unreadable)
        return doubt_unreadable(dir->missing.unreadable);
    int64_t start = search->start;
    bool is_whole = !missing_covers(&dir->missing, start, TIME_NOW) && dir->missing.floor < start;
    return is_found && is_whole ? (struct doubt){0} : RECORDS_GONE;
}

static struct doubt search_log(struct run_search *search, const struct journal_entry *entry)
{
    struct history *history = search->changes->history;
    char *directory = path_parent(entry->text);
    const char *text = path_name(entry->text);
    struct dir_history *dir = dir_at(history, directory, entry->time);
    free(directory);
    return text[0] ? search_name(search, dir_name(history, dir, text))
                   : search_catalog(search, dir);
}

static void note_start(void *earliest, uint64_t run)
{
    /* A run's id is the time at which it began. */
    *(int64_t *)earliest = MIN(*(int64_t *)earliest, (int64_t)run);
}

static int64_t earliest_time(const struct journal *journal, int64_t own_start)
{
    numbers_each(&journal->joined, note_start, &own_start);
    return own_start;
}

static void skip_older_records(struct history *history, const struct journal *journal)
{
    history->horizon = earliest_time(journal, journal->steps[0].time);
    for (size_t i = 0; i < journal->entry_count; i++)
        if (journal->entries[i].kind == JOURNAL_LOG && journal->entries[i].value)
            history_skip_before(history, journal->entries[i].value);
}

static void read_losses(struct run_search *search, const struct journal *journal)
{
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        if (entry->kind == JOURNAL_LOST)
            numbers_add(&search->lost_names, entry->value);
        else if (entry->kind == JOURNAL_LOG || entry->kind == JOURNAL_END)
            search->last_noted = MAX(search->last_noted, entry->time);
    }
}

static struct run_search search_begin(struct run_changes *changes, const struct journal *journal,
                                      struct history *history)
{
    *changes =
        (struct run_changes){.history = history, .journal = journal, .times[BEFORE] = TIME_NOW};
    struct run_search search = {
        .changes = changes,
        .start = earliest_time(journal, journal_start(journal)),
        .end = numbers_count(&journal->joined) ? TIME_NOW : journal_end(journal),
        .is_reversal = journal_last(journal, JOURNAL_UNDOES) != NULL,
    };
    read_losses(&search, journal);
    return search;
}

static void search_release(struct run_search *search)
{
    numbers_release(&search->dirs);
    numbers_release(&search->lost_names);
}

static void search_logs(struct run_search *search)
{
    const struct journal *journal = search->changes->journal;
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        if (entry->kind != JOURNAL_LOG || entry->text[0] != '/')
            continue;
        bool is_of_other_step = !journal_entry_applies(journal, entry);
        if (is_of_other_step != search->is_in_other_steps ||
            journal_sets_apart(journal, entry->text))
            continue;
        struct doubt doubt = search_log(search, entry);
        if (doubt.why && !is_of_other_step)
            run_changes_note_unreachable(search->changes,
                                         (struct unreachable){entry->text, doubt.why, doubt.rule});
    }
}

/* Returns whether the run changed a file that had other names. */
static bool search_journal(struct run_changes *changes, const struct journal *journal,
                           bool skips_older)
{
    struct run_search search = search_begin(changes, journal, history_open());
    if (skips_older)
        skip_older_records(changes->history, journal);
    search_logs(&search);
    /* A process that does not share the table names a log only once, whatever the step. */
    search.is_in_other_steps = true;
    search_logs(&search);
    if (journal->error) {
        const char *why = explain_failure(changes->history, "the run's journal", journal->error);
        run_changes_note_unreachable(changes, (struct unreachable){"/", why, EVIDENCE_UNREADABLE});
    }
    search_release(&search);
    return search.met_links;
}

void run_changes_load(struct run_changes *changes, const struct journal *journal)
{
    bool met_links = search_journal(changes, journal, true);
    /* Only older records tell where a file's other names are. */
    if (met_links) {
        run_changes_release(changes);
        search_journal(changes, journal, false);
    }
}

void run_changes_load_step(struct run_changes *changes, const struct journal *step,
                           const struct run_changes *whole)
{
    struct run_search search = search_begin(changes, step, whole->history);
    changes->borrows_history = true;
    for (const struct changed_name *changed = whole->names; changed; changed = changed->hh.next)
        if (changed->first && record_time(changed->first) < search.end &&
            record_time(changed->last) >= search.start)
            scan_name(&search, changed->name);
    /* A file that has lost the name that it is open under is not among those. */
    struct numbers nameless = {0};
    for (size_t i = 0; i < whole->linked_count; i++) {
        struct name_history *name = whole->linked[i].name;
        if (!name->text[0] && numbers_add(&nameless, (uintptr_t)name))
            scan_name(&search, name);
    }
    numbers_release(&nameless);
    search.has_all_names = true;
    search_logs(&search);
    search_release(&search);
}

void run_changes_release(struct run_changes *changes)
{
    HASH_CLEAR(hh, changes->names);
    free(changes->linked);
    free(changes->unreachable);
    strings_release(&changes->unreachable_paths);
    if (!changes->borrows_history)
        history_close(changes->history);
    *changes = (struct run_changes){0};
}

static struct node node_before(const struct run_changes *changes,
                               const struct changed_name *changed)
{
    struct history *history = changes->history;
    struct node node = node_seen_by(history, changed->name, changed->first, changes->times[BEFORE]);
    int64_t start = MAX((int64_t)fields_of(changed->first)->run, journal_start(changes->journal));
    struct doubt doubt = run_start_judge(history, changed->first, start);
    return doubt.why ? node_doubted(node, doubt) : node;
}

static struct node node_after(const struct run_changes *changes, const struct changed_name *changed)
{
    struct history *history = changes->history;
    struct name_history *name = changed->name;
    struct loaded_record *last = changed->last;
    if (name_why_unreadable(name))
        return node_unknown(record_end(last), doubt_unreadable(name_why_unreadable(name)));
    if (!record_leaves_something(history, last))
        return (struct node){.time = record_end(last)};
    /* The run may have changed the file later through another link, unless another run got there.
     */
    bool others_came = time_seen(last->next) <= changes->times[AFTER];
    /* Nor is an edit that the user made while the run went on what the run left. */
    if (!others_came && !changes->linked_count && record_end(last) < changes->times[AFTER])
        others_came = gap_is_outside_change(history, last, true, name, last->next);
    struct node node =
        name_node_at(history, name, others_came ? record_end(last) : changes->times[AFTER]);
    if (node.presence == NODE_PRESENT)
        return node;
    /* What it held is lost, but the records still tell that something was there. */
    struct doubt doubt = doubt_of(&node);
    if (!doubt.why)
        doubt = gap_explain(history, (struct gap){GAP_BROKEN, EVIDENCE_SAME_FILE}, last, name);
    node.state = record_brings(history, last) ? (struct file_state){0} : fields_of(last)->before;
    return node_doubted(node, doubt);
}

struct node run_changes_node(const struct run_changes *changes, const struct changed_name *changed,
                             enum run_side side)
{
    if (!changed->first)
        return name_node_at(changes->history, changed->name, changes->times[side]);
    return side == BEFORE ? node_before(changes, changed) : node_after(changes, changed);
}
