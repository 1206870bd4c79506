#include "cli/restore/touches.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/path.h"

#define WHY_GONE "the run's records there are gone or damaged"

struct search {
    struct net *net;
    struct touch *touches;
    struct loaded_record **linked; /* changes to files that have other names */
    size_t linked_count;
    struct numbers dirs; /* whose catalogs have been searched */
    bool met_links;
};

struct touch *touches_find(struct touch *touches, const struct name_history *name)
{
    struct touch *touch;
    HASH_FIND_PTR(touches, &name, touch);
    return touch;
}

void touches_add(struct touch **touches, struct net *net, struct touch found)
{
    struct touch *touch = arena_zeroed(&net->history->arena, sizeof *touch);
    *touch = found;
    HASH_ADD_PTR(*touches, name, touch);
}

static void note_change(struct search *search, struct touch *touch, struct loaded_record *record)
{
    struct net *net = search->net;
    const struct record *fields = fields_of(record);
    bool is_directory = S_ISDIR(fields->before.mode);
    touch->first = touch->first ? touch->first : record;
    touch->changed_name |= record_changes_name(fields->kind);
    touch->was_brought |= record_brings(net->history, record) && fields->kind != RECORD_CREATE;
    touch->was_touched |= record_changes_content(fields->kind) || fields->kind == RECORD_XATTR ||
                          (is_directory && fields->kind == RECORD_UTIME && !net->is_reversal);
    if (fields->time - 1 < net->times[BEFORE])
        net->times[BEFORE] = fields->time - 1;
    if (is_directory || (fields->before.nlink <= 1 && fields->name[0]))
        return;
    search->met_links = true;
    if (record_changes_content(fields->kind) || record_changes_attributes(fields->kind))
        ARRAY_PUSH(search->linked, search->linked_count, record);
}

/* True if the run left any record here. */
static bool scan_name(struct search *search, struct name_history *name)
{
    struct net *net = search->net;
    struct history *history = net->history;
    if (touches_find(search->touches, name))
        return true;
    name_make_ready(history, name);
    struct touch touch = {.name = name};
    bool others_came = false;
    for (struct loaded_record *record = name_record_after(history, name, (int64_t)net->run - 1);
         record; record = record->next) {
        record_unfold(history, record);
        bool is_ours = fields_of(record)->run == net->run;
        if (!is_ours) {
            others_came |= touch.first && record_is_change(history, record);
            continue;
        }
        if (record_is_change(history, record)) {
            note_change(search, &touch, record);
            touch.was_shared |= others_came;
        } else if (others_came) {
            continue;
        }
        touch.last = record;
        if (name->text[0] && record_end(record) > net->times[AFTER])
            net->times[AFTER] = record_end(record);
    }
    if (touch.first && name->text[0])
        touches_add(&search->touches, net, touch);
    return touch.last != NULL;
}

static bool may_concern(const struct name_history *name, uint64_t run)
{
    for (const struct loaded_record *record = name->unsorted; record; record = record->next)
        if (fields_of(record)->run == run || record->folded)
            return true;
    return name->is_ready;
}

/* These three return why the run's records there may not all have been found, or NULL. */

static const char *search_name(struct search *search, struct name_history *name)
{
    bool is_found = scan_name(search, name);
    return name_why_unreadable(name) ? name_why_unreadable(name) : is_found ? NULL : WHY_GONE;
}

static const char *search_catalog(struct search *search, struct dir_history *dir)
{
    struct history *history = search->net->history;
    int64_t start = (int64_t)search->net->run;
    if (numbers_have(&search->dirs, (uintptr_t)dir))
        return NULL;
    numbers_add(&search->dirs, (uintptr_t)dir);
    /* Of a directory that is gone all names went, so one listing costs less than asking for each.
     */
    if (dir->live_path)
        dir_load_catalogs(history, dir);
    else
        dir_load_names(history, dir);
    bool is_found = false;
    for (struct name_history *name = dir->names; name; name = name->hh.next)
        is_found |= may_concern(name, search->net->run) && scan_name(search, name);
    if (dir->missing.unreadable)
        return dir->missing.unreadable;
    bool is_whole = !missing_covers(&dir->missing, start, TIME_NOW) && dir->missing.floor < start;
    return is_found && is_whole ? NULL : WHY_GONE;
}

static const char *search_log(struct search *search, const struct journal_entry *entry)
{
    struct history *history = search->net->history;
    char *directory = path_parent(entry->text);
    const char *name = path_name(entry->text);
    struct dir_history *dir = dir_at(history, directory, entry->time);
    free(directory);
    return name[0] ? search_name(search, dir_name(history, dir, name))
                   : search_catalog(search, dir);
}

static void search_journal(struct search *search, const struct journal *journal, bool skips_older)
{
    struct net *net = search->net;
    *net = (struct net){.history = history_open(), .run = net->run, .times[BEFORE] = TIME_NOW};
    net->history->horizon = skips_older ? (int64_t)net->run : 0;
    net->is_reversal = journal_last(journal, JOURNAL_UNDOES) != NULL;
    for (size_t i = 0; skips_older && i < journal->entry_count; i++)
        if (journal->entries[i].kind == JOURNAL_LOG && journal->entries[i].value)
            history_skip_before(net->history, journal->entries[i].value);
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        bool is_log = entry->kind == JOURNAL_LOG && entry->text[0] == '/';
        const char *why = is_log ? search_log(search, entry) : NULL;
        if (why)
            net_note_unreachable(net, entry->text, why);
    }
    if (journal->error)
        net_note_unreachable(net, "/",
                             explain_failure(net->history, "the run's journal", journal->error));
    numbers_release(&search->dirs);
}

struct touch *touches_load(struct net *net, const struct journal *journal)
{
    struct search search = {.net = net};
    search_journal(&search, journal, true);
    /* Only older records tell where a file's other names are. */
    if (search.met_links) {
        HASH_CLEAR(hh, search.touches);
        free(search.linked);
        net_release(net);
        search = (struct search){.net = net};
        search_journal(&search, journal, false);
    }
    for (size_t i = 0; i < search.linked_count; i++)
        net->times[AFTER] = MAX(net->times[AFTER], record_end(search.linked[i]));
    touches_add_links(&search.touches, net, search.linked, search.linked_count);
    free(search.linked);
    return search.touches;
}
