#include "cli/restore/touches.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/path.h"

#define WHY_GONE "the run's records there are gone or damaged"

struct search {
    struct net *net;
    struct touch *touches;
    struct event **linked; /* changes to files that have other names */
    size_t linked_count;
    struct numbers folders; /* whose catalogs have been searched */
    bool met_links;
};

struct touch *touches_find(struct touch *touches, const struct track *track)
{
    struct touch *touch;
    HASH_FIND_PTR(touches, &track, touch);
    return touch;
}

void touches_add(struct touch **touches, struct net *net, struct touch found)
{
    struct touch *touch = arena_zeroed(&net->history->arena, sizeof *touch);
    *touch = found;
    HASH_ADD_PTR(*touches, track, touch);
}

static void note_change(struct search *search, struct touch *touch, struct event *event)
{
    struct net *net = search->net;
    const struct record *record = record_of(event);
    bool is_directory = S_ISDIR(record->before.mode);
    touch->first = touch->first ? touch->first : event;
    touch->changed_name |= record_changes_name(record->kind);
    touch->was_brought |= event_brings(net->history, event) && record->kind != RECORD_CREATE;
    touch->was_touched |= record_changes_content(record->kind) || record->kind == RECORD_XATTR ||
                          (is_directory && record->kind == RECORD_UTIME && !net->is_reversal);
    if (record->time - 1 < net->times[BEFORE])
        net->times[BEFORE] = record->time - 1;
    if (is_directory || (record->before.nlink <= 1 && record->name[0]))
        return;
    search->met_links = true;
    if (record_changes_content(record->kind) || record_changes_attributes(record->kind))
        ARRAY_PUSH(search->linked, search->linked_count, event);
}

/* True if the run left any record here. */
static bool search_track(struct search *search, struct track *track)
{
    struct net *net = search->net;
    struct history *history = net->history;
    if (touches_find(search->touches, track))
        return true;
    track_make_ready(history, track);
    struct touch touch = {.track = track};
    bool others_came = false;
    for (struct event *event = track_event_after(history, track, (int64_t)net->run - 1); event;
         event = event->next) {
        event_unfold(history, event);
        bool is_ours = record_of(event)->run == net->run;
        if (!is_ours) {
            others_came |= touch.first && event_is_change(history, event);
            continue;
        }
        if (event_is_change(history, event)) {
            note_change(search, &touch, event);
            touch.was_shared |= others_came;
        } else if (others_came) {
            continue;
        }
        touch.last = event;
        if (track->name[0] && event_end(event) > net->times[AFTER])
            net->times[AFTER] = event_end(event);
    }
    if (touch.first && track->name[0])
        touches_add(&search->touches, net, touch);
    return touch.last != NULL;
}

static bool may_concern(const struct track *track, uint64_t run)
{
    for (const struct event *event = track->unsorted; event; event = event->next)
        if (record_of(event)->run == run || event->folded)
            return true;
    return track->is_ready;
}

/* These three return why the run's records there may not all have been found, or NULL. */

static const char *search_name(struct search *search, struct track *track)
{
    bool is_found = search_track(search, track);
    return track_unreadable(track) ? track_unreadable(track) : is_found ? NULL : WHY_GONE;
}

static const char *search_catalog(struct search *search, struct folder_past *folder)
{
    struct history *history = search->net->history;
    int64_t start = (int64_t)search->net->run;
    if (numbers_have(&search->folders, (uintptr_t)folder))
        return NULL;
    numbers_add(&search->folders, (uintptr_t)folder);
    /* Of a directory that is gone all names went, so one listing costs less than asking for each.
     */
    if (folder->live_path)
        folder_load_catalogs(history, folder);
    else
        folder_load_names(history, folder);
    bool is_found = false;
    for (struct track *track = folder->tracks; track; track = track->hh.next)
        is_found |= may_concern(track, search->net->run) && search_track(search, track);
    if (folder->limits.unreadable)
        return folder->limits.unreadable;
    bool is_whole = !limits_lose(&folder->limits, start, TIME_NOW) && folder->limits.floor < start;
    return is_found && is_whole ? NULL : WHY_GONE;
}

static const char *search_log(struct search *search, const struct journal_entry *entry)
{
    struct history *history = search->net->history;
    char *directory = path_parent(entry->text);
    const char *name = path_name(entry->text);
    struct folder_past *folder = folder_at(history, directory, entry->time);
    free(directory);
    return name[0] ? search_name(search, folder_track(history, folder, name))
                   : search_catalog(search, folder);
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
    numbers_release(&search->folders);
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
        net->times[AFTER] = MAX(net->times[AFTER], event_end(search.linked[i]));
    touches_add_links(&search.touches, net, search.linked, search.linked_count);
    free(search.linked);
    return search.touches;
}
