#include "cli/restore/repository.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/restore/job_plan.h"
#include "cli/restore/match.h"
#include "cli/restore/repository_survey.h"

struct repository {
    struct unit unit;        /* first, so that the unit leads back here */
    struct strings members;  /* by inner path */
    const char *moved_on_at; /* as in struct survey */
    bool keeps_objects;
    bool has_kept_any;
    struct buffer needed; /* objects that git is yet to look for */
};

static struct repository *repository_of(struct unit *unit)
{
    return (struct repository *)unit;
}

static bool is_state(enum git_role role)
{
    return role >= GIT_INDEX;
}

/* Settling what goes back. */

static bool adds_object(const struct item *item)
{
    return member_role(item) == GIT_OBJECT && item_is_active(item) &&
           (item->action == ACTION_CREATE || item->action == ACTION_REWRITE);
}

/* An object that the run spoilt is mended all the same. */
static bool must_stay(const struct item *item)
{
    enum git_role role = member_role(item);
    if (role != GIT_OBJECT)
        return role == GIT_SUMMARY;
    bool is_list = fnmatch("*/[0-9a-fp]*/*", member_inner_path(item), 0) != 0;
    if (item->live.presence != NODE_PRESENT)
        return false;
    return item->action == ACTION_DELETE || item->want.presence == NODE_UNKNOWN || item->conflict ||
           item->taker || (is_list && item->action == ACTION_REWRITE);
}

static void keep_objects(struct repository *repository)
{
    repository->keeps_objects = true;
    for (size_t i = 0; i < repository->unit.count; i++) {
        struct item *item = repository->unit.members[i];
        if (item->action == ACTION_NONE || item->action == ACTION_FAILED || !must_stay(item))
            continue;
        repository->has_kept_any = true;
        item_keep(item);
    }
}

/* As soon as the objects that are coming back are in place; a dry run never gets that far. */
static void check_needed_objects(struct job *job, struct repository *repository)
{
    struct unit *unit = &repository->unit;
    if (!repository->needed.length || unit->is_held)
        return;
    for (size_t i = 0; i < unit->count; i++)
        if (job->round == ROUND_FIRST && adds_object(unit->members[i]))
            return;
    if (!git_has_objects(unit->path, &repository->needed))
        unit_hold(job, unit, ACTION_CONFLICT, "git can't find all that the old ones name");
    buffer_release(&repository->needed);
}

static void settle(struct job *job, struct unit *unit)
{
    struct repository *repository = repository_of(unit);
    /* Objects that can't come back may be what the old state names, and the new ones what stays. */
    for (size_t i = 0; i < unit->count && !repository->keeps_objects; i++) {
        const struct item *item = unit->members[i];
        bool is_missed = item->state == ITEM_REFUSED && item->action != ACTION_NONE;
        if (is_missed && member_role(item) == GIT_OBJECT && !item_is_directory(item))
            unit_hold(job, unit, item->action, "some of its old objects can't be restored");
    }
    check_needed_objects(job, repository);
    if (unit->is_held && !repository->keeps_objects)
        keep_objects(repository);
}

static void conclude(struct job *job, struct unit *unit)
{
    struct repository *repository = repository_of(unit);
    bool state_goes_back = false;
    for (size_t i = 0; i < unit->count; i++)
        state_goes_back |= unit->members[i]->is_bound && item_is_active(unit->members[i]);
    if (!unit->is_held && repository->moved_on_at && (state_goes_back || repository->has_kept_any))
        item_refuse(job_add_bare(job, unit->path), ACTION_NOTE,
                    arena_format(&job->arena,
                                 "has moved on (%s): its refs and index %s, and its objects stay",
                                 repository->moved_on_at,
                                 state_goes_back ? "go back" : "need no change"));
    strings_release(&repository->members);
    buffer_release(&repository->needed);
}

static const struct unit_kind REPOSITORY = {
    .if_held = "its refs, index and objects stay as they are: ",
    .barred_by = USE_WRITING,
    .settle = settle,
    .conclude = conclude,
};

/* Planning. */

/* The path that a file of one line gives after `opening`, or NULL; for the caller to free. */
static char *read_pointer(struct job *job, const struct item *item, const char *opening)
{
    const struct node *node = S_ISREG(item->live.state.mode) ? &item->live : &item->want;
    struct buffer text = {0};
    bool is_read = node->state.size < PATH_CAPACITY && read_content(job, node, &text);
    buffer_add(&text, "", 1);
    char *line = (char *)text.bytes;
    *strchrnul(line, '\n') = '\0';
    char *target = NULL;
    if (is_read && name_has_prefix(line, opening)) {
        line += strlen(opening);
        char *parent = path_parent(item_first_path(item));
        char *joined = line[0] == '/' ? memory_string(line) : path_join(parent, line);
        target = path_resolve(joined, true);
        free(joined);
        free(parent);
    }
    buffer_release(&text);
    return target;
}

static bool has_member_at(const struct unit *unit, const char *path)
{
    for (size_t i = 0; i < unit->count; i++)
        if (strcmp(item_first_path(unit->members[i]), path) == 0)
            return true;
    return false;
}

/* Whether a linked work tree that the job does not touch would lose its git directory. */
static bool strands_work_tree(struct job *job, const struct unit *unit)
{
    bool strands = false;
    for (size_t i = 0; i < unit->count && !strands; i++) {
        const struct item *item = unit->members[i];
        if (item->action != ACTION_DELETE ||
            fnmatch("worktrees/*/gitdir", member_inner_path(item), 0) != 0)
            continue;
        char *git_file = read_pointer(job, item, "");
        strands = git_file && path_mode(git_file) && !has_member_at(unit, git_file);
        free(git_file);
    }
    return strands;
}

static struct node live_inner(struct job *job, const struct unit *unit, const char *inner)
{
    char *path = path_join(unit->path, inner);
    struct node node = history_at(job->history, path, TIME_NOW);
    free(path);
    return node;
}

/* Whether the git directory, or that of the linked work tree in which `inner` lies, keeps a HEAD.
 */
static bool keeps_head(struct job *job, struct repository *repository, const char *inner)
{
    char *head = memory_format("%.*sHEAD", (int)(git_path_in_work_tree(inner) - inner), inner);
    const struct item *item = strings_find(&repository->members, head);
    enum presence presence =
        item ? item->want.presence : live_inner(job, &repository->unit, head).presence;
    free(head);
    return presence != NODE_ABSENT;
}

/* Whether a packed ref's name begins with that much of `name`, and goes on with `next`. */
static bool is_packed(const struct buffer *packed, const char *name, size_t length, char next)
{
    char *text = memory_format(" %.*s%c", (int)length, name, next);
    bool is_found = packed->length && memmem(packed->bytes, packed->length, text, strlen(text));
    free(text);
    return is_found;
}

/*
 * Older packed refs lack the newer ones, a ref whose file goes would live on in packed-refs, and no
 * ref may lie beneath another.
 */
static bool clashes_with_packing(const struct item *item, const struct buffer *packed)
{
    const char *inner = member_inner_path(item);
    if (strcmp(inner, "packed-refs") == 0)
        return item_is_active(item);
    if (!S_ISREG(item->want.state.mode))
        return is_packed(packed, inner, strlen(inner), '\n');
    for (const char *slash = inner; (slash = strchr(slash, '/')); slash++)
        if (is_packed(packed, inner, (size_t)(slash - inner), '\n'))
            return true;
    return is_packed(packed, inner, strlen(inner), '/');
}

/* What even --force does not override, or NULL. */
static const char *why_state_must_stay(struct job *job, struct repository *repository,
                                       const struct survey *survey, const struct buffer *packed)
{
    if (!keeps_head(job, repository, ""))
        return "it was not there before, and has been used since";
    for (size_t i = 0; i < repository->unit.count; i++) {
        const struct item *item = repository->unit.members[i];
        if (survey->has_packed_refs && clashes_with_packing(item, packed))
            return "its refs have been packed since";
        if (item->is_bound && item_needs_content(item) &&
            !keeps_head(job, repository, member_inner_path(item)))
            return "one of its work trees has been removed since";
    }
    return NULL;
}

/* A file that can't be read is refused when it is staged, and an index that git can't read is too.
 */
static void list_needed_objects(struct job *job, struct repository *repository,
                                const struct buffer *packed)
{
    bool uncovers_packed_refs = false;
    for (size_t i = 0; i < repository->unit.count; i++) {
        struct item *item = repository->unit.members[i];
        enum git_role role = member_role(item);
        if (!item_is_active(item) || item->action == ACTION_ATTRIBUTES)
            continue;
        uncovers_packed_refs |= role == GIT_REF && item->action == ACTION_DELETE;
        struct buffer file = {0};
        struct git_index index = {0};
        if (role == GIT_REF && read_content(job, &item->want, &file))
            git_ref_list_objects(&file, &repository->needed);
        else if (role == GIT_INDEX && read_index(job, &item->want, &index))
            buffer_add(&repository->needed, index.objects.bytes, index.objects.length);
        buffer_release(&file);
        git_index_release(&index);
    }
    const struct item *packing = strings_find(&repository->members, "packed-refs");
    if (uncovers_packed_refs && !(packing && item_is_active(packing)))
        git_ref_list_objects(packed, &repository->needed);
}

static void plan_moved_on(struct job *job, struct repository *repository,
                          const struct survey *survey)
{
    keep_objects(repository);
    struct node live = live_inner(job, &repository->unit, "packed-refs");
    struct buffer packed = {0};
    read_content(job, &live, &packed);
    const char *why = why_state_must_stay(job, repository, survey, &packed);
    if (why)
        unit_hold(job, &repository->unit, ACTION_CONFLICT, why);
    else
        list_needed_objects(job, repository, &packed);
    buffer_release(&packed);
}

static void plan_member(const struct job *job, struct item *item, bool is_to_go_whole)
{
    enum git_role role = member_role(item);
    const char *inner = member_inner_path(item);
    bool is_submodules = name_has_prefix(git_path_in_work_tree(inner), "modules");
    /* A lock would bar git for good, and where a listing has gaps the rest can still go back. */
    bool is_lock = fnmatch("*.lock", inner, 0) == 0 && item->action == ACTION_CREATE;
    bool is_gap = item->state == ITEM_REFUSED && !job->left_at && !item->want.name;
    if (is_lock)
        item_keep(item);
    item->is_bound = is_state(role) || (is_to_go_whole && role == GIT_SETTING && !is_submodules);
    item->is_bound &= !is_lock && !is_gap && item->action != ACTION_EXCLUDED;
    item->goes_if_empty = item->action == ACTION_DELETE && item_is_directory(item) && inner[0];
    if (adds_object(item))
        item->round = ROUND_FIRST;
    else if (is_state(role) && inner[0] &&
             path_is_within(item_first_path(item), item->unit->path) && !item->goes_if_empty)
        item->round = ROUND_SECOND;
    if (role == GIT_OBJECT && item->live.presence == NODE_ABSENT)
        item->conflict = NULL;
}

static void plan_repository(struct job *job, struct repository *repository)
{
    struct unit *unit = &repository->unit;
    bool has_work = false;
    for (size_t i = 0; i < unit->count; i++) {
        const struct item *item = unit->members[i];
        has_work |= member_role(item) != GIT_SETTING && (item->action != ACTION_NONE || item->left);
    }
    if (!has_work)
        return;
    bool is_to_go_whole = !keeps_head(job, repository, "");
    for (size_t i = 0; i < unit->count; i++)
        plan_member(job, unit->members[i], is_to_go_whole);
    struct survey survey =
        repository_survey(job, unit, &repository->members, unit->members[0]->moment);
    repository->moved_on_at = survey.moved_on_at;
    if (strands_work_tree(job, unit))
        unit_hold(job, unit, ACTION_CONFLICT, "a work tree elsewhere would stop working");
    else if (survey.moved_on_at)
        plan_moved_on(job, repository, &survey);
}

/* Finding them. */

struct search {
    struct job *job;
    struct strings by_directory; /* the innermost repository around each, or NULL */
    struct strings leaving;      /* directories that the job moves away */
};

static uint32_t mode_in(const char *directory, const char *name)
{
    char *path = path_join(directory, name);
    uint32_t mode = path_mode(path);
    free(path);
    return mode;
}

static bool is_git_directory(const char *path)
{
    return mode_in(path, "HEAD") && mode_in(path, "objects") && mode_in(path, "refs");
}

bool repository_has_part(const char *directory, const char *path)
{
    if (!path_is_within(path, directory))
        return false;
    const char *inner = path + strlen(directory);
    return !inner[0] || git_role_of(inner + 1) != GIT_SETTING;
}

char *repository_around(const char *path)
{
    char *directory = memory_string(path);
    while (directory[1] && !is_git_directory(directory)) {
        char *parent = path_parent(directory);
        free(directory);
        directory = parent;
    }
    if (directory[1] && repository_has_part(directory, path))
        return directory;
    free(directory);
    return NULL;
}

static struct repository *repository_at(struct search *search, const char *directory)
{
    if (!directory[1] || strings_have(&search->by_directory, directory))
        return strings_find(&search->by_directory, directory);
    struct repository *repository;
    if (is_git_directory(directory)) {
        repository = arena_zeroed(&search->job->arena, sizeof *repository);
        unit_start(search->job, &repository->unit, &REPOSITORY, directory);
    } else {
        char *parent = path_parent(directory);
        repository = repository_at(search, parent);
        free(parent);
    }
    return strings_claim(&search->by_directory, directory, repository);
}

/* Of a linked work tree or a submodule. */
static struct repository *repository_of_git_file(struct search *search, const struct item *item)
{
    char *target = read_pointer(search->job, item, "gitdir: ");
    struct repository *repository = target ? repository_at(search, target) : NULL;
    bool is_missing_submodule = repository && !repository_has_part(repository->unit.path, target);
    free(target);
    return is_missing_submodule ? NULL : repository;
}

/* Whether the item is for a directory that is to take the place of the repository's. */
static bool is_for_successor(struct search *search, const struct item *item, const char *top)
{
    bool is_found = false;
    char *path = memory_string(top);
    for (; !is_found && strlen(path) > strlen(item->base); *strrchr(path, '/') = '\0')
        is_found = strings_have(&search->leaving, path);
    free(path);
    return is_found;
}

static struct repository *repository_for(struct search *search, const struct item *item)
{
    const char *path = item_first_path(item);
    if (strcmp(path_name(path), ".git") == 0 && !item_is_directory(item))
        return repository_of_git_file(search, item);
    char *directory = S_ISDIR(item->live.state.mode) ? memory_string(path) : path_parent(path);
    struct repository *repository = repository_at(search, directory);
    free(directory);
    return repository && !is_for_successor(search, item, repository->unit.path) ? repository : NULL;
}

void repositories_find(struct job *job)
{
    struct search search = {.job = job};
    for (size_t i = 0; i < job->count; i++)
        if (job->items[i]->taker && S_ISDIR(job->items[i]->live.state.mode))
            strings_add(&search.leaving, item_first_path(job->items[i]));
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        bool only_sets_time = !item->rest[0];
        struct repository *repository = only_sets_time ? NULL : repository_for(&search, item);
        if (!repository)
            continue;
        unit_add(&repository->unit, item);
        strings_claim(&repository->members, member_inner_path(item), item);
    }
    strings_release(&search.by_directory);
    strings_release(&search.leaving);
    for (struct unit *unit = job->units; unit; unit = unit->next)
        if (unit->kind == &REPOSITORY)
            plan_repository(job, repository_of(unit));
}
