/* Finds what a path's present holder was, where nothing stood at the path itself. */
#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/history/model.h"

/* The name under which what this track now holds, or last held, stood at `time`. */
static struct name_history *name_back(struct history *history, struct name_history *name,
                                      int64_t time)
{
    struct loaded_record *record = name->last;
    while (record && record_time(record) > time) {
        if (!record_brings(history, record) || !record_pair(history, record) ||
            (fields_of(record)->before.mode && fields_of(record)->kind != RECORD_EXCHANGE)) {
            record = record->prev;
        } else {
            name = record->pair->name;
            record = record->pair->prev;
        }
    }
    return name;
}

/* A copy's top may have no log of its own to show that it is one. */
static void look_for_copies(struct history *history, struct dir_history *top)
{
    dir_load_subtree(history, top);
    for (struct dir_history *dir = history->dirs; dir; dir = dir->next_made) {
        const struct dir_history *above = dir;
        while (above != top && above->end_name)
            above = above->end_name->dir;
        top->is_copy |= dir->is_copy && above == top;
    }
}

struct node history_follow(struct history *history, const char *path, int64_t time)
{
    struct node exact = history_at(history, path, time);
    if (exact.presence == NODE_PRESENT || time == TIME_NOW || strcmp(path, "/") == 0)
        return exact;
    if (exact.name && name_why_unreadable(exact.name))
        return exact;
    if (exact.dir && exact.dir->live_path && time < dir_birth(exact.dir)) {
        look_for_copies(history, exact.dir);
        if (exact.dir->is_copy) {
            exact.presence = NODE_PRESENT;
            return exact;
        }
    }
    char *parent = path_parent(path);
    struct dir_history *dir = dir_at(history, parent, TIME_NOW);
    struct name_history *name = name_back(history, dir_name(history, dir, path_name(path)), time);
    char *old_path = name_path_at(history, name, time);
    struct node followed =
        strcmp(old_path, path) != 0 ? history_at(history, old_path, time) : exact;
    free(old_path);
    free(parent);
    if (name_why_unreadable(name))
        return node_unknown(time, name_why_unreadable(name));
    return followed.presence == NODE_ABSENT || exact.presence == NODE_UNKNOWN ? exact : followed;
}
