#include "cli/restore/repository_survey.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/restore/job_plan.h"
#include "cli/restore/match.h"

struct surveyor {
    struct survey found;
    struct job *job;
    struct unit *unit;
    const struct strings *members;
    int64_t moment;
    struct node top;        /* the git directory at that moment */
    const char *directory;  /* that is being listed */
    struct strings indexes; /* that have changed, and that the job leaves as they are */
};

static const char *inner_path(const struct unit *unit, const char *path)
{
    if (!path_is_within(path, unit->path))
        return ".git";
    path += strlen(unit->path);
    return path + (path[0] == '/');
}

const char *member_inner_path(const struct item *item)
{
    return inner_path(item->unit, item_first_path(item));
}

enum git_role member_role(const struct item *item)
{
    return git_role_of(member_inner_path(item));
}

bool read_index(struct job *job, const struct node *node, struct git_index *index)
{
    struct buffer file = {0};
    bool is_read = read_content(job, node, &file) && git_index_parse(index, &file);
    buffer_release(&file);
    return is_read;
}

static void note_doubt(struct surveyor *surveyor, const char *inner)
{
    if (!surveyor->found.moved_on_at)
        surveyor->found.moved_on_at = arena_string(&surveyor->job->arena, inner[0] ? inner : ".");
}

static void note_change(struct surveyor *surveyor, const char *inner)
{
    struct survey *found = &surveyor->found;
    const char *name = git_path_in_work_tree(inner);
    note_doubt(surveyor, inner);
    found->has_new_objects |= git_role_of(inner) == GIT_OBJECT;
    found->has_moved_head |= strcmp(name, "HEAD") == 0 || strcmp(name, "logs/HEAD") == 0;
    found->has_packed_refs |= strcmp(inner, "packed-refs") == 0;
}

/* Files that the job does not have. They must be as they were at the moment. */

static struct node node_then(struct surveyor *surveyor, const char *inner)
{
    struct node node = surveyor->top;
    for (char part[PART_CAPACITY]; path_step(&inner, part);)
        node = node_child(surveyor->job->history, &node, part);
    return node;
}

static bool state_is_as_then(struct surveyor *surveyor, const char *path, const char *inner)
{
    struct node then = node_then(surveyor, inner);
    struct node live = history_at(surveyor->job->history, path, TIME_NOW);
    return then.presence == NODE_PRESENT && live.presence == NODE_PRESENT &&
           content_matches(surveyor->job, &then, &live);
}

static void look_at_file(struct surveyor *surveyor, const char *path, const char *inner,
                         const struct file_state *state)
{
    enum git_role role = git_role_of(inner);
    if (role == GIT_OBJECT || role == GIT_SUMMARY) {
        /* Git gives an object a new mtime each time that it would have written it. */
        bool is_of_that_second = stamp_may_follow(state, state->mtime, surveyor->moment);
        if (state->mtime > surveyor->moment ||
            (is_of_that_second && !state_is_as_then(surveyor, path, inner)))
            note_change(surveyor, inner);
    } else if (stamp_may_follow(state, state->ctime, surveyor->moment)) {
        if (role == GIT_INDEX)
            strings_add(&surveyor->indexes, path);
        else if (!state_is_as_then(surveyor, path, inner))
            note_change(surveyor, inner);
    }
}

static bool has_lost_objects(struct surveyor *surveyor, const char *path, const char *inner)
{
    struct node then = node_then(surveyor, inner);
    if (then.presence != NODE_PRESENT)
        return then.presence == NODE_UNKNOWN;
    struct listing listing = node_list(surveyor->job->history, &then);
    bool has_lost = listing.incomplete != NULL;
    for (size_t i = 0; i < listing.count && !has_lost; i++) {
        char *child = path_join(path, listing.children[i].name);
        has_lost = !path_mode(child) && !strings_have(surveyor->members, child + (inner - path));
        free(child);
    }
    free(listing.children);
    return has_lost;
}

static void look_in(struct surveyor *surveyor, const char *path);

static int look_at(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct surveyor *surveyor = context;
    char *path = path_join(surveyor->directory, name);
    const char *inner = inner_path(surveyor->unit, path);
    enum git_role role = git_role_of(inner);
    struct file_info info;
    if (name_is_history(name) || role == GIT_SETTING) {
        /* Nothing depends on it. */
    } else if (path_stat(path, &info) != 0) {
        note_doubt(surveyor, inner);
    } else if (S_ISDIR(info.state.mode)) {
        bool has_other_names = stamp_may_follow(&info.state, info.state.mtime,
                                                MAX(surveyor->moment, surveyor->job->left_at));
        if (role == GIT_OBJECT && has_other_names && !surveyor->found.moved_on_at &&
            has_lost_objects(surveyor, path, inner))
            note_doubt(surveyor, inner);
        look_in(surveyor, path);
    } else if (!strings_have(surveyor->members, inner)) {
        look_at_file(surveyor, path, inner, &info.state);
    }
    free(path);
    return 0;
}

static void look_in(struct surveyor *surveyor, const char *path)
{
    const char *outer = surveyor->directory;
    surveyor->directory = path;
    if (path_list(path, look_at, surveyor) != 0)
        note_doubt(surveyor, inner_path(surveyor->unit, path));
    surveyor->directory = outer;
}

/* Files that the job has. They must be as the run left them, and able to go back. */

static void look_at_member(struct surveyor *surveyor, const struct item *item)
{
    enum git_role role = member_role(item);
    if (role == GIT_SETTING || role == GIT_INDEX)
        return;
    bool is_touched = item->left && S_ISREG(item->left->state.mode) &&
                      S_ISREG(item->live.state.mode) &&
                      item->live.state.mtime > item->left->state.mtime;
    bool has_changed = item->conflict || (role == GIT_OBJECT && is_touched);
    if (item->state == ITEM_REFUSED || (item_is_active(item) && has_changed))
        note_change(surveyor, member_inner_path(item));
}

/*
 * Git refreshes the index by replacing it, so without Wayback the one that the run left is gone.
 * But staging leaves traces: it breaks up the cached tree, and it writes an object or changes the
 * size. What makes that tree whole again also writes to the log of HEAD.
 */
static bool is_only_refreshed(struct surveyor *surveyor, const struct item *item)
{
    const struct survey *found = &surveyor->found;
    struct git_index now = {0};
    struct git_index left = {0};
    bool is_refreshed = false;
    if (!item->left || !item->left->state.mode || !read_index(surveyor->job, &item->live, &now)) {
        /* There is nothing to compare. */
    } else if (read_index(surveyor->job, item->left, &left)) {
        is_refreshed = buffers_are_equal(&now.entries, &left.entries);
    } else if (!found->has_moved_head) {
        bool has_same_size = item->live.state.size == item->left->state.size;
        is_refreshed = now.is_whole_tree || (has_same_size && !found->has_new_objects);
    }
    git_index_release(&now);
    git_index_release(&left);
    return is_refreshed;
}

static void look_at_index(struct surveyor *surveyor, struct item *item)
{
    bool changed_only_unseen = item->want.presence == NODE_UNKNOWN && !item->want.record &&
                               !item->left && item->live.presence == NODE_PRESENT;
    if (changed_only_unseen && !surveyor->found.has_new_objects) {
        item->is_bound = false;
        item_keep(item);
        strings_add(&surveyor->indexes, item_first_path(item));
    } else if (item->conflict && is_only_refreshed(surveyor, item)) {
        item->conflict = NULL;
    } else if (item->state == ITEM_REFUSED || (item->conflict && item_is_active(item))) {
        note_doubt(surveyor, member_inner_path(item));
    }
}

/* Whether an index that stays names an object that the job would take away. */

struct tally {
    struct numbers named;
    struct numbers restored;
    bool misses_any;
};

static void note_id(void *numbers, uint64_t start)
{
    numbers_add(numbers, start);
}

static void note_restored(void *context, uint64_t start)
{
    struct tally *tally = context;
    if (numbers_have(&tally->named, start))
        numbers_add(&tally->restored, start);
}

static void note_removed(void *context, uint64_t start)
{
    struct tally *tally = context;
    tally->misses_any |=
        numbers_have(&tally->named, start) && !numbers_have(&tally->restored, start);
}

static void tally_objects(struct surveyor *surveyor, enum restore_action action, size_t id_size,
                          struct tally *tally)
{
    git_id_visitor *visit = action == ACTION_CREATE ? note_restored : note_removed;
    for (size_t i = 0; i < surveyor->unit->count; i++) {
        const struct item *item = surveyor->unit->members[i];
        if (item->action != action)
            continue;
        git_loose_each(member_inner_path(item), visit, tally);
        if (fnmatch("objects/pack/*.idx", member_inner_path(item), 0) != 0)
            continue;
        struct buffer file = {0};
        tally->misses_any |=
            !read_content(surveyor->job, action == ACTION_CREATE ? &item->want : &item->live,
                          &file) ||
            !git_pack_index_each(&file, id_size, visit, tally);
        buffer_release(&file);
    }
}

static void look_at_staying_index(void *context, const char *path)
{
    struct surveyor *surveyor = context;
    if (surveyor->found.moved_on_at)
        return;
    struct node live = history_at(surveyor->job->history, path, TIME_NOW);
    struct git_index index = {0};
    struct tally tally = {.misses_any = !read_index(surveyor->job, &live, &index)};
    if (!tally.misses_any) {
        git_list_each(&index.objects, note_id, &tally.named);
        tally_objects(surveyor, ACTION_CREATE, index.id_size, &tally);
        tally_objects(surveyor, ACTION_DELETE, index.id_size, &tally);
    }
    if (tally.misses_any)
        note_doubt(surveyor, inner_path(surveyor->unit, path));
    numbers_release(&tally.named);
    numbers_release(&tally.restored);
    git_index_release(&index);
}

struct survey repository_survey(struct job *job, struct unit *unit, const struct strings *members,
                                int64_t moment)
{
    struct surveyor surveyor = {
        .job = job,
        .unit = unit,
        .members = members,
        .moment = moment,
        .top = history_follow(job->history, unit->path, moment),
    };
    for (size_t i = 0; i < unit->count; i++) {
        look_at_member(&surveyor, unit->members[i]);
        /* Parts from different moments never stood together, nor does a copy with what it joins. */
        if (unit->members[i]->moment != moment || job->is_copy)
            note_doubt(&surveyor, member_inner_path(unit->members[i]));
    }
    look_in(&surveyor, unit->path);
    for (size_t i = 0; i < unit->count; i++)
        if (member_role(unit->members[i]) == GIT_INDEX)
            look_at_index(&surveyor, unit->members[i]);
    strings_each(&surveyor.indexes, look_at_staying_index, &surveyor);
    strings_release(&surveyor.indexes);
    return surveyor.found;
}
