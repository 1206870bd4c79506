#include "cli/restore/database.h"

#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/base/strings.h"
#include "cli/restore/job_plan.h"
#include "cli/restore/match.h"
#include "cli/restore/units.h"
#include "layout.h"

enum part {
    PART_MAIN,
    PART_WAL,
    PART_JOURNAL,
    PART_SHM, /* an index of the WAL, which the first program to open the database makes anew */
    PARTS,
};

enum {
    SMALLEST_PAGE = 512
};

static const char *const SUFFIXES[PARTS] = {"", "-wal", "-journal", "-shm"};
static const char MAGIC[] = "SQLite format 3";

static const struct unit_kind DATABASE = {.if_held = "", .barred_by = USE_ANY};

struct database {
    struct unit unit;
    const char *path;
    struct item *parts[PARTS];
    bool has_wal; /* now or then; a name in -journal alone may be anyone's diary */
};

struct search {
    struct job *job;
    struct strings by_path;
    struct strings listed; /* directories */
    const char *directory; /* that is being listed */
};

static enum part part_of(const char *path)
{
    size_t length = strlen(path_name(path));
    for (enum part part = PART_WAL; part < PARTS; part++) {
        size_t suffix_length = strlen(SUFFIXES[part]);
        if (length > suffix_length &&
            strcmp(path_name(path) + length - suffix_length, SUFFIXES[part]) == 0)
            return part;
    }
    return PART_MAIN;
}

static int stem_length(const char *path)
{
    return (int)(strlen(path) - strlen(SUFFIXES[part_of(path)]));
}

/* The path of another part of the same database. */
static char *path_of_part(const char *path, enum part part)
{
    return memory_format("%.*s%s", stem_length(path), path, SUFFIXES[part]);
}

bool database_may_join(const char *path, const char *other)
{
    int length = stem_length(path);
    return length == stem_length(other) && strncmp(path, other, (size_t)length) == 0;
}

static struct node part_at(struct history *history, const char *path, enum part part, int64_t time)
{
    if (!time)
        return (struct node){0};
    char *parent = path_parent(path);
    char *name = path_of_part(path_name(path), part);
    struct node directory = history_follow(history, parent, time);
    struct node node = node_child(history, &directory, name);
    free(name);
    free(parent);
    return node;
}

static bool was_file(struct history *history, const char *path, enum part part, int64_t time)
{
    struct node node = part_at(history, path, part, time);
    return node.presence == NODE_PRESENT && S_ISREG(node.state.mode);
}

bool database_had_log(struct history *history, const char *path, int64_t time)
{
    return was_file(history, path, PART_WAL, time) || was_file(history, path, PART_JOURNAL, time);
}

/* Finding them. */

static void note_database(struct search *search, const char *path, bool has_wal)
{
    char *stem = path_of_part(path, PART_MAIN);
    struct database *database = strings_find(&search->by_path, stem);
    if (!database) {
        database = arena_zeroed(&search->job->arena, sizeof *database);
        database->path = arena_string(&search->job->arena, stem);
        strings_claim(&search->by_path, stem, database);
    }
    database->has_wal |= has_wal;
    free(stem);
}

static int note_live_name(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct search *search = context;
    if (part_of(name) == PART_MAIN)
        return 0;
    char *path = path_join(search->directory, name);
    note_database(search, path, part_of(name) != PART_JOURNAL);
    free(path);
    return 0;
}

static bool may_be_part(const struct item *item)
{
    bool is_file = S_ISREG(item->live.state.mode) || S_ISREG(item->want.state.mode) ||
                   (item->left && S_ISREG(item->left->state.mode));
    return is_file && !item->unit && !item_is_directory(item);
}

static bool has_magic(struct job *job, const struct node *node)
{
    char start[sizeof MAGIC];
    if (!node->state.size || node->state.size % SMALLEST_PAGE)
        return false;
    int fd = open_content(job, node);
    bool has = fd >= 0 && sys_read_at(fd, start, sizeof start, 0) == sizeof start &&
               memcmp(start, MAGIC, sizeof start) == 0;
    sys_close(fd);
    return has;
}

static void look_around(struct search *search, const struct item *item)
{
    struct history *history = search->job->history;
    const char *path = item_first_path(item);
    if (part_of(path) != PART_MAIN)
        note_database(search, path, part_of(path) != PART_JOURNAL);
    else if (item->is_named && database_had_log(history, item->shown, item->moment))
        note_database(search, path, was_file(history, item->shown, PART_WAL, item->moment));
    else if (item->action != ACTION_NONE && has_magic(search->job, &item->live))
        note_database(search, path, false);
    /* One listing costs less than asking after three names for each file. */
    if (!item->live.name || (item->action == ACTION_NONE && !item->is_named))
        return;
    char *parent = path_parent(path);
    search->directory = parent;
    if (strings_add(&search->listed, parent))
        path_list(parent, note_live_name, search);
    free(parent);
}

static bool is_database(struct job *job, const struct database *database)
{
    const struct item *main = database->parts[PART_MAIN];
    if (!main && job->is_copy)
        return false;
    struct node live = history_at(job->history, database->path, TIME_NOW);
    if (database->has_wal)
        return main || S_ISREG(live.state.mode);
    return has_magic(job, &live) || (main && has_magic(job, &main->want));
}

/* Planning. */

static void plan_anew(struct job *job, struct item *item, struct node want)
{
    item->want = want;
    item->state = ITEM_OPEN;
    item->action = ACTION_NONE;
    item->has_content = false;
    item_plan(job, item);
    if (item->action != ACTION_NONE && layout_is_excluded(item->shown, false))
        item_refuse(item, ACTION_EXCLUDED, "");
}

static struct item *add_part(struct job *job, const struct item *other, enum part part)
{
    struct node live = {.time = TIME_NOW};
    if (other->live.name)
        live = part_at(job->history, item_first_path(other), part, TIME_NOW);
    char *rest = path_of_part(other->rest, part);
    char *shown = path_of_part(other->shown, part);
    struct item *item = job_add(job, other->base, rest, live, live);
    item->shown = arena_string(&job->arena, shown);
    free(shown);
    free(rest);
    return item;
}

/* A part that the job did not have, or had from another moment, follows the others. */
static void plan_follower(struct job *job, struct item *item, enum part part, struct node want)
{
    bool is_log = part != PART_MAIN;
    bool is_unknown_log = is_log && want.presence == NODE_UNKNOWN;
    if (is_unknown_log)
        want = (struct node){.time = want.time};
    bool both_are_empty = !want.state.size && !item->live.state.size;
    plan_anew(job, item, is_log && both_are_empty ? item->live : want);
    if (item->action == ACTION_ATTRIBUTES)
        item->action = ACTION_NONE;
    if (is_unknown_log)
        item->conflict = "it was written without Wayback";
    else if (job->left_at)
        item->conflict = "it has been changed since";
    else if (job->is_copy && item->live.presence == NODE_PRESENT)
        item->conflict = "it is in the way";
}

static void plan_shm(struct job *job, const struct database *database)
{
    struct item *shm = database->parts[PART_SHM];
    bool others_change = false;
    for (enum part part = PART_MAIN; part < PART_SHM; part++)
        others_change |= database->parts[part]->action != ACTION_NONE;
    bool is_own_doing = shm->left && (shm->action == ACTION_CREATE || shm->action == ACTION_DELETE);
    bool is_lost = shm->state == ITEM_REFUSED ||
                   (item_needs_content(shm) && node_check(job->history, &shm->want).why);
    if (shm->source || shm->taker)
        return;
    if (!others_change && (is_lost || !is_own_doing))
        plan_anew(job, shm, shm->live);
    else if (is_lost || (job->is_copy && !shm->is_named))
        plan_anew(job, shm, (struct node){0});
    shm->conflict = NULL;
    shm->is_bound = shm->state != ITEM_REFUSED;
}

static void plan_database(void *context, const char *path)
{
    struct search *search = context;
    struct job *job = search->job;
    struct database *database = strings_find(&search->by_path, path);
    const struct item *leader = NULL;
    bool has_work = false;
    for (enum part part = PARTS; part-- > 0;) {
        const struct item *item = database->parts[part];
        leader = item ? item : leader;
        has_work |= item && (item->action != ACTION_NONE || item->left || item->is_named);
    }
    if (!has_work || !is_database(job, database))
        return;
    unit_start(job, &database->unit, &DATABASE, path);
    for (enum part part = PART_MAIN; part < PARTS; part++) {
        struct item *item = database->parts[part];
        if (!item || item->moment != leader->moment) {
            item = database->parts[part] = item ? item : add_part(job, leader, part);
            plan_follower(job, item, part,
                          part_at(job->history, leader->shown, part, leader->moment));
        }
        item->is_bound = true;
        unit_add(&database->unit, item);
    }
    plan_shm(job, database);
}

void databases_find(struct job *job)
{
    struct search search = {.job = job};
    for (size_t i = 0; i < job->count; i++)
        if (may_be_part(job->items[i]))
            look_around(&search, job->items[i]);
    for (size_t i = 0; search.by_path.table && i < job->count; i++) {
        const char *path = item_first_path(job->items[i]);
        char *stem = path_of_part(path, PART_MAIN);
        struct database *database = strings_find(&search.by_path, stem);
        if (database && may_be_part(job->items[i]))
            database->parts[part_of(path)] = job->items[i];
        free(stem);
    }
    strings_each(&search.by_path, plan_database, &search);
    strings_release(&search.by_path);
    strings_release(&search.listed);
}
