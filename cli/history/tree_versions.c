/* A directory's versions: the states between the runs that changed anything in it. */
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/lineage.h"

struct harvest {
    struct history *history;
    struct event **changes;
    size_t count;
    int64_t until;
    struct numbers folders; /* the time up to which each has been read */
    struct census census;
};

static void note_limits(struct harvest *harvest, const struct limits *limits)
{
    struct census *census = &harvest->census;
    for (const struct loss *loss = limits->losses; loss; loss = loss->next) {
        census->newest_doubt = MAX(census->newest_doubt, loss->until);
        census->oldest_doubt =
            census->oldest_doubt ? MIN(census->oldest_doubt, loss->until) : loss->until;
    }
    if (limits->unreadable)
        census->unreadable = limits->unreadable;
    else if (limits->floor && !census->floor)
        census->floor = limits_explain(harvest->history, limits, 0);
}

static void harvest_folder(void *context, struct folder_past *folder, int64_t until);

static void harvest_track(struct harvest *harvest, struct track *track)
{
    struct history *history = harvest->history;
    bool held_directory = S_ISDIR(track->live.state.mode);
    for (struct event *event = track->first; event && event_time(event) <= harvest->until;
         event = event->next) {
        event_unfold(history, event);
        held_directory |= S_ISDIR(record_of(event)->before.mode);
        if (event_is_change(history, event))
            ARRAY_PUSH(harvest->changes, harvest->count, event);
    }
    if (held_directory && track->name[0])
        track_each_folder(history, track, harvest_folder, harvest);
    note_limits(harvest, &track->limits);
    if (track_unreadable(track))
        harvest->census.unreadable = track_unreadable(track);
}

static void harvest_folder(void *context, struct folder_past *folder, int64_t until)
{
    struct harvest *harvest = context;
    int64_t outer_until = harvest->until;
    struct arena *arena = &harvest->history->arena;
    /* One that was moved about is met more than once. */
    int64_t *read_until = numbers_claim(&harvest->folders, (uintptr_t)folder,
                                        arena_zeroed(arena, sizeof *read_until));
    if (*read_until >= MIN(until, outer_until))
        return;
    *read_until = harvest->until = MIN(until, outer_until);
    folder_load_names(harvest->history, folder);
    for (struct track *track = folder->tracks; track; track = track->hh.next) {
        track_make_ready(harvest->history, track);
        harvest_track(harvest, track);
    }
    note_limits(harvest, &folder->limits);
    if (folder->unlisted && !folder->astray)
        harvest->census.unreadable = folder->unlisted;
    harvest->until = outer_until;
}

static int compare_newest_first(const void *left, const void *right)
{
    return events_compare(right, left);
}

static struct harvest *harvest_tree(struct history *history, const char *path)
{
    struct harvest *harvest = arena_zeroed(&history->arena, sizeof *harvest);
    harvest->history = history;
    char *parent = path_parent(path);
    struct tenancies tenancies = tenancies_of(history, parent);
    for (size_t i = 0; i < tenancies.count && path_name(path)[0]; i++) {
        harvest->until = tenancies.list[i].until;
        harvest_track(harvest, folder_track(history, tenancies.list[i].folder, path_name(path)));
    }
    free(tenancies.list);
    free(parent);
    numbers_release(&harvest->folders);
    if (harvest->count)
        qsort(harvest->changes, harvest->count, sizeof(struct event *), compare_newest_first);
    /* The two records of a rename are one change. */
    size_t kept = 0;
    for (size_t i = 0; i < harvest->count; i++)
        if (!kept || event_time(harvest->changes[i]) != event_time(harvest->changes[kept - 1]))
            harvest->changes[kept++] = harvest->changes[i];
    harvest->count = kept;
    harvest->census.has_history =
        kept || harvest->census.floor || harvest->census.unreadable || harvest->census.newest_doubt;
    return harvest;
}

/* The first change of each run, newest first. The removal of the whole tree counts by itself. */
static struct event **find_beginnings(struct harvest *harvest, bool is_gone, size_t *count)
{
    struct event **changes = harvest->changes;
    struct event **beginnings = NULL;
    size_t removed = 0;
    while (is_gone && removed < harvest->count &&
           record_of(changes[removed])->kind == RECORD_REMOVE &&
           record_of(changes[removed])->run == record_of(changes[0])->run)
        removed++;
    removed += is_gone && !removed && harvest->count;
    *count = 0;
    if (removed)
        ARRAY_PUSH(beginnings, *count, changes[removed - 1]);
    struct numbers runs = {0};
    for (size_t i = harvest->count; i-- > removed;)
        if (numbers_claim(&runs, record_of(changes[i])->run, changes[i]) == changes[i])
            ARRAY_PUSH(beginnings, *count, changes[i]);
    numbers_release(&runs);
    if (*count)
        qsort(beginnings, *count, sizeof(struct event *), compare_newest_first);
    return beginnings;
}

struct retelling {
    struct history *history;
    const char *path;
    const char *changed;
    moment_visitor *visit;
    void *context;
};

static bool retell_change(void *context, const struct moment *moment)
{
    const struct retelling *retelling = context;
    struct moment about_tree = *moment;
    about_tree.detail = retelling->changed;
    about_tree.node = history_follow(retelling->history, retelling->path, moment->time - 1);
    return retelling->visit(retelling->context, &about_tree);
}

static void walk_changes(const struct harvest *harvest, struct retelling retelling)
{
    bool goes_on = true;
    for (size_t i = 0; goes_on && i < harvest->count; i++) {
        struct event *event = harvest->changes[i];
        char *changed = track_path_at(harvest->history, event->track, event_time(event) - 1);
        retelling.changed = changed;
        goes_on =
            event_each_change(harvest->history, event, event->track, retell_change, &retelling);
        free(changed);
    }
}

/* The state that the run which began with `beginning` left, and that lasted until `ended`. */
static struct moment tree_moment(struct history *history, const char *path, struct event *beginning,
                                 int64_t ended)
{
    struct node node = history_follow(history, path, ended);
    struct moment moment = moment_unrecorded("initial", node.state.ctime);
    if (beginning) {
        bool was_absent =
            history_follow(history, path, event_time(beginning) - 1).presence == NODE_ABSENT;
        moment.time = event_time(beginning);
        moment.op = node.presence == NODE_ABSENT ? "delete" : was_absent ? "create" : "change";
        moment.program = record_of(beginning)->program;
        moment.run = record_of(beginning)->run;
    }
    moment.node = node;
    moment.mode = node.presence == NODE_UNKNOWN ? S_IFDIR : node.state.mode;
    moment.is_current = ended == TIME_NOW;
    return moment;
}

static void walk_runs(struct harvest *harvest, const struct retelling *retelling)
{
    struct history *history = harvest->history;
    size_t count;
    bool is_gone = history_at(history, retelling->path, TIME_NOW).presence == NODE_ABSENT;
    struct event **beginnings = find_beginnings(harvest, is_gone, &count);
    struct moment *moments = memory_zeroed((count + 1) * sizeof *moments);
    for (size_t i = 0, change = 0; i <= count; i++) {
        int64_t ended = i ? event_time(beginnings[i - 1]) - 1 : TIME_NOW;
        moments[i] = tree_moment(history, retelling->path, i < count ? beginnings[i] : NULL, ended);
        while (change < harvest->count && event_time(harvest->changes[change]) > ended)
            change++;
        if (i < count && change < harvest->count)
            moments[i].time = event_end(harvest->changes[change]);
        harvest->census.count += moments[i].mode != 0;
    }
    uint64_t version = harvest->census.count;
    for (size_t i = 0; i <= count && (i < count || moments[i].mode); i++) {
        moments[i].version = moments[i].mode ? version-- : 0;
        if (!retelling->visit(retelling->context, &moments[i]))
            break;
    }
    free(moments);
    free(beginnings);
}

struct census tree_walk(struct history *history, const char *path, enum log_grain grain,
                        moment_visitor *visit, void *context)
{
    struct harvest *harvest = harvest_tree(history, path);
    struct retelling retelling = {history, path, "", visit, context};
    if (harvest->census.unreadable) {
        struct moment moment = moment_unreadable(history, harvest->census.unreadable);
        visit(context, &moment);
    } else if (grain == GRAIN_CHANGES) {
        walk_changes(harvest, retelling);
    } else if (harvest->census.has_history) {
        walk_runs(harvest, &retelling);
    }
    free(harvest->changes);
    return harvest->census;
}
