/* Finds what changed without a record after a keep. */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/hard_links.h"
#include "cli/history/kept.h"
#include "cli/history/load.h"
#include "cli/history/renames.h"
#include "layout.h"

struct search {
    struct history *history;
    int64_t from;
    int64_t until; /* the moment of a later keep, or TIME_NOW */
    const struct unseen_visitor *visitor;
    bool has_stopped;
};

static bool has_other_attributes(const struct file_state *left, const struct file_state *right)
{
    return left->mode != right->mode || left->uid != right->uid || left->gid != right->gid;
}

/* `last` left something under the name, and `next` found something. */
static bool gap_hides_change(struct history *history, struct loaded_record *last,
                             struct loaded_record *next)
{
    const struct file_state *left = &fields_of(last)->before;
    const struct file_state *found = state_seen(last->name, next);
    bool is_state_known = !record_is_change(history, last);
    if (is_state_known && left->id == found->id && left->ctime == found->ctime &&
        !has_other_attributes(left, found))
        return false;
    if (S_ISDIR(found->mode))
        return is_state_known && has_other_attributes(left, found);
    if (left->id == found->id && (left->nlink > 1 || found->nlink > 1)) {
        links_load(history, last->name);
        struct loaded_record *via_link = links_record_after(history, left->id, record_end(last));
        while (via_link && !record_is_change(history, via_link))
            via_link = links_record_after(history, left->id, record_end(via_link));
        if (via_link && record_time(via_link) < time_seen(next))
            return false;
    }
    if (is_state_known && has_other_attributes(left, found))
        return true;
    return gap_judge(history, last, last->name, next).verdict == GAP_BROKEN;
}

static bool name_changed_unseen(const struct search *search, const struct node *then,
                                const struct node *end)
{
    struct history *history = search->history;
    bool was_there = then->presence == NODE_PRESENT;
    struct loaded_record *next = name_record_after(history, then->name, search->from);
    struct loaded_record *last = record_before(then->name, next);
    /* What the keep itself stored is the first state. */
    if (was_there && then->rule == EVIDENCE_KEPT) {
        last = then->record;
        next = last->next;
    }
    for (;; last = next, next = next->next) {
        bool is_last_gap = !next || record_time(next) > search->until;
        bool is_there =
            is_last_gap ? end->presence == NODE_PRESENT : state_seen(then->name, next)->mode != 0;
        if (was_there != is_there)
            return true;
        bool is_vouched_for = is_last_gap && end->record && end->record == last;
        if (is_there && last && !is_vouched_for && gap_hides_change(history, last, next))
            return true;
        if (is_last_gap)
            return false;
        was_there = record_leaves_something(history, next);
    }
}

static void search_name(struct search *search, struct name_history *name, const char *path);

static void search_directory(struct search *search, struct dir_history *dir, const char *path)
{
    dir_load_names(search->history, dir);
    for (struct name_history *name = dir->names; name && !search->has_stopped;
         name = name->hh.next) {
        char *inner = path_join(path, name->text);
        if (name->text[0])
            search_name(search, name, inner);
        free(inner);
    }
}

static void search_name(struct search *search, struct name_history *name, const char *path)
{
    struct history *history = search->history;
    const struct unseen_visitor *visitor = search->visitor;
    enum unseen_reach reach = visitor->reach ? visitor->reach(visitor->context, path) : UNSEEN_ALL;
    if (reach == UNSEEN_NOTHING)
        return;
    name_make_ready(history, name);
    if (kept_passed_over(history, name, search->from))
        return;
    struct node then = name_node_at(history, name, search->from);
    struct node end = name_node_at(history, name, search->until);
    bool has_one_image = then.rule == EVIDENCE_KEPT && end.rule == EVIDENCE_KEPT &&
                         then.presence == end.presence && then.record == end.record;
    if (has_one_image || end.presence == NODE_UNKNOWN)
        return;
    /* In a directory that was made since, no keep speaks for a name; but it held nothing. */
    bool is_in_new_directory = dir_location_at(history, name->dir, search->from).made_by != 0;
    if (is_in_new_directory)
        then = (struct node){.time = search->from, .name = name};
    bool has_changed = then.presence != NODE_UNKNOWN && name_changed_unseen(search, &then, &end);
    if (has_changed && !layout_is_excluded(path, end.dir || then.dir))
        search->has_stopped = !visitor->visit(visitor->context, path);
    bool has_come_unseen = has_changed && !then.dir;
    if (reach == UNSEEN_ALL && end.dir && !has_come_unseen)
        search_directory(search, end.dir, path);
}

void history_each_unseen(struct history *history, const char *path, int64_t moment,
                         const struct unseen_visitor *visitor)
{
    struct search search = {history, moment, TIME_NOW, visitor, false};
    struct name_history *top = history_at(history, path, moment).name;
    if (top)
        search_name(&search, top, path);
}

static bool stop_at_first(void *context, const char *path)
{
    (void)context;
    (void)path;
    return false;
}

bool kept_has_unseen(struct history *history, struct name_history *name, int64_t from,
                     int64_t until)
{
    const struct unseen_visitor visitor = {.visit = stop_at_first};
    struct search search = {history, from, until, &visitor, false};
    char *path = name_path_at(history, name, from);
    search_name(&search, name, path);
    free(path);
    return search.has_stopped;
}
