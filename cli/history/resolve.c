#include "cli/history/resolve.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/model.h"
#include "cli/history/snapshots.h"

/* A resolution that is under way. */
struct path_walk {
    struct resolved_path *at;
    bool is_operand;
    const char *rest; /* what is still to be followed */
    char *spliced;    /* holds `rest`, once a link's target has been put before it */
    int links_followed;
    size_t typed_length; /* once a link was followed: so much of the end of `rest` is from none */
    bool drags_anchor;   /* it has left the anchor behind: each path is its own, at a fixed time */
};

static void replace_string(char **string, char *replacement)
{
    free(*string);
    *string = replacement;
}

/* Takes over `path`. */
static void move_to(struct resolved_path *at, char *path)
{
    replace_string(&at->path, path);
    at->has_node = false;
}

static void anchor_here(struct resolved_path *at)
{
    replace_string(&at->anchor, memory_string(at->path));
    at->is_selected = false;
    at->has_node = false;
}

static char *path_to(const struct resolved_path *at, const char *name)
{
    if (!name[0] || strcmp(name, ".") == 0)
        return memory_string(at->path);
    return strcmp(name, "..") == 0 ? path_parent(at->path) : path_join(at->path, name);
}

static bool is_moment(enum when_verdict verdict)
{
    return verdict == WHEN_FIXED || verdict == WHEN_RELATIVE || verdict == WHEN_SNAPSHOT;
}

static bool is_version(const char *name)
{
    struct when when;
    return when_parse(name, 0, &when) == WHEN_FIXED && when.kind == WHEN_VERSION;
}

static bool was_of_type(const struct node *node, uint32_t type)
{
    return node->presence == NODE_PRESENT && (node->state.mode & S_IFMT) == type;
}

bool resolved_is_anchor(const struct resolved_path *resolved)
{
    return resolved->view != VIEW_PRESENT && strcmp(resolved->path, resolved->anchor) == 0;
}

bool resolved_set_when(struct resolved_path *resolved, const char *text)
{
    replace_string(&resolved->when_text, memory_string(text));
    resolved->view = VIEW_PAST;
    resolved->verdict = when_resolve(resolved->when_text, &resolved->when);
    anchor_here(resolved);
    return is_moment(resolved->verdict);
}

const char *resolved_fixed_when(const struct resolved_path *resolved)
{
    int64_t time =
        resolved->when.kind == WHEN_TIME ? resolved->when.value : resolved->anchor_node.time;
    int64_t now = sys_now();
    time = MAX(MIN(time, now), 0);
    return arena_format(&resolved->history->arena, "%09" PRId64 ".%09" PRId64,
                        time / NANOS_PER_SECOND, time % NANOS_PER_SECOND);
}

/* Selecting. */

static void select_anchor(struct resolved_path *at)
{
    struct node node = {0};
    at->selection = history_select(at->history, at->anchor, at->when, &node, &at->available);
    at->anchor_node = at->selection == SELECTED ? node : (struct node){0};
    at->is_selected = true;
    if (at->selection != NO_HISTORY)
        return;
    /* Without history, what is there now is v1; and its own times may show how long it has been. */
    if (at->when.kind == WHEN_TIME)
        at->anchor_node = history_follow(at->history, at->anchor, at->when.value);
    else if (at->when.kind == WHEN_VERSION && at->when.value == 1)
        at->anchor_node = history_follow(at->history, at->anchor, TIME_NOW);
}

static struct node node_beneath(struct history *history, const struct node *node, const char *name)
{
    if (node->presence != NODE_PRESENT)
        return *node;
    if (S_ISDIR(node->state.mode))
        return node_child(history, node, name);
    /* A link is left in a path only if its target is lost. */
    if (S_ISLNK(node->state.mode))
        return node_unknown(node->time,
                            (struct doubt){EVIDENCE_SAVED_BYTES,
                                           "it led through a symbolic link whose target is lost"});
    return (struct node){.time = node->time};
}

void resolved_select(struct resolved_path *resolved)
{
    assert(resolved->view == VIEW_PAST && path_is_within(resolved->path, resolved->anchor));
    if (!resolved->is_selected)
        select_anchor(resolved);
    if (resolved->has_node)
        return;
    resolved->node = resolved->anchor_node;
    const char *rest = resolved->path + strlen(resolved->anchor);
    for (char part[PART_CAPACITY]; path_step(&rest, part);)
        resolved->node = node_beneath(resolved->history, &resolved->node, part);
    resolved->has_node = true;
}

static bool is_at_past(struct resolved_path *at, uint32_t type)
{
    if (at->view != VIEW_PAST)
        return false;
    resolved_select(at);
    return was_of_type(&at->node, type);
}

/* Moving up, and through links. */

/* A count of versions means nothing away from its anchor, so the time that it gave is kept. */
static void fix_time(struct path_walk *walk)
{
    if (!walk->drags_anchor)
        walk->at->when = (struct when){WHEN_TIME, walk->at->anchor_node.time};
    walk->drags_anchor = true;
}

/* Takes over `path`, which lies outside the anchor. */
static void leave_anchor(struct path_walk *walk, char *path)
{
    struct resolved_path *at = walk->at;
    move_to(at, path);
    if (!walk->is_operand || at->view == VIEW_PRESENT) {
        at->view = VIEW_PRESENT;
        return;
    }
    if (at->path_via_link)
        fix_time(walk);
    anchor_here(at);
}

static void step_up(struct path_walk *walk)
{
    char *parent = path_parent(walk->at->path);
    if (resolved_is_anchor(walk->at))
        leave_anchor(walk, parent);
    else
        move_to(walk->at, parent);
}

/* The walk is at the link. `when_text`, unless NULL, is passed on to where the link leads. */
static int follow_link(struct path_walk *walk, const char *target, const char *when_text)
{
    if (++walk->links_followed > SYMLINK_LIMIT)
        return -ELOOP;
    if (walk->links_followed == 1 || strlen(walk->rest) < walk->typed_length)
        walk->typed_length = strlen(walk->rest);
    size_t length = strlen(target);
    while (when_text && length > 1 && target[length - 1] == '/')
        length--;
    char *spliced = when_text
                        ? memory_format("%.*s@%s%s", (int)length, target, when_text, walk->rest)
                        : memory_format("%s%s", target, walk->rest);
    replace_string(&walk->spliced, spliced);
    walk->rest = spliced;
    if (target[0] == '/')
        leave_anchor(walk, memory_string("/"));
    else
        step_up(walk);
    return 0;
}

static int follow_live_link(struct path_walk *walk, const char *when_text)
{
    char *target;
    int error = path_read_link(walk->at->path, &target);
    if (!error)
        error = follow_link(walk, target, when_text);
    free(target);
    return error;
}

/* A missing name is no obstacle: what is asked for may lie in a deleted directory. */
static int follow_if_live_link(struct path_walk *walk)
{
    struct file_info info;
    int error = path_stat(walk->at->path, &info);
    if (error)
        return error_is_about_path(error) ? 0 : error;
    return S_ISLNK(info.state.mode) ? follow_live_link(walk, NULL) : 0;
}

static int follow_past_link(struct path_walk *walk)
{
    struct resolved_path *at = walk->at;
    const char *target;
    if (node_link_target(at->history, &at->node, &target).why) {
        /* The anchor stays at or above the link, so that all beneath it is unknown. */
        walk->drags_anchor = false;
        return walk->is_operand ? 0 : -EIO;
    }
    if (!at->path_via_link)
        at->path_via_link = memory_format("%s%s", at->path, walk->rest);
    /* A WHEN on a link is meant for what it leads to: that is where writes through it went. */
    bool passes_when_on = !walk->is_operand && resolved_is_anchor(at);
    return follow_link(walk, target, passes_when_on ? resolved_fixed_when(at) : NULL);
}

/* Shifting. The walk is at the path that is given the WHEN. */

static int shift_for_program(struct path_walk *walk)
{
    struct resolved_path *at = walk->at;
    at->watch = capture_watch_tree(at->anchor);
    if (at->view == VIEW_PAST) {
        history_load_tree(at->history, at->anchor);
        resolved_select(at);
        if (at->selection == SELECTED)
            return 0;
    }
    uint32_t mode = path_mode(at->anchor);
    if (S_ISLNK(mode))
        return follow_live_link(walk, at->when_text);
    /* FILE/v1 must stay an error for a file without history, as it is without the shim. */
    bool may_be_unchanged = at->when.kind == WHEN_TIME && mode;
    return at->view == VIEW_VERSIONS || may_be_unchanged ? 0 : -ENOENT;
}

/* In LINK@WHEN/PATH, the WHEN is meant for the directory that the link leads to today. */
static int shift_for_operand(struct path_walk *walk)
{
    struct resolved_path *at = walk->at;
    if (!walk->rest[0])
        return 0;
    char *end = path_resolve(at->path, true);
    if (!end)
        return -errno;
    move_to(at, end);
    anchor_here(at);
    return 0;
}

static int shift(struct path_walk *walk, const char *when_text)
{
    bool names_moment = resolved_set_when(walk->at, when_text);
    if (!when_text[0])
        walk->at->view = VIEW_VERSIONS;
    else if (!names_moment)
        return -EINVAL;
    replace_string(&walk->at->path_via_link, NULL);
    walk->drags_anchor = false;
    return walk->is_operand ? shift_for_operand(walk) : shift_for_program(walk);
}

static int shift_to_version_of_file(struct path_walk *walk, const char *part)
{
    walk->at->is_version_of_file = true;
    int error = shift(walk, part);
    if (error || walk->is_operand)
        return error;
    return is_at_past(walk->at, S_IFDIR) ? -ENOENT : 0;
}

/* Reading a part. */

static bool is_known_here(const struct path_walk *walk, const char *name)
{
    char *path = path_to(walk->at, name);
    bool is_known =
        walk->is_operand ? path_is_known(walk->at->history, path) : path_mode(path) != 0;
    free(path);
    return is_known;
}

/* A real name outranks any reading of it as a moment. */
static bool is_real_name(const struct path_walk *walk, const char *part)
{
    struct resolved_path *at = walk->at;
    if (is_at_past(at, S_IFDIR) &&
        node_child(at->history, &at->node, part).presence == NODE_PRESENT)
        return true;
    return (walk->is_operand || at->view == VIEW_PRESENT) && is_known_here(walk, part);
}

static bool names_version_of_file(const struct path_walk *walk, const char *part)
{
    struct resolved_path *at = walk->at;
    if (walk->rest[0] || !is_version(part))
        return false;
    if (!walk->is_operand && at->view == VIEW_PAST)
        return !is_at_past(at, S_IFDIR);
    if (S_ISDIR(path_mode(at->path)))
        return false;
    return !walk->is_operand || (!is_real_name(walk, part) && path_is_known(at->history, at->path));
}

static bool version_follows(const char *rest)
{
    char part[PART_CAPACITY];
    return path_step(&rest, part) && is_version(part);
}

/* Whether NAME@TEXT, which is no real name, asks for a shift. */
static bool asks_for_shift(const struct path_walk *walk, const char *name, const char *text)
{
    if (!name[0] && !(walk->is_operand && text[0]))
        return false;
    if (!text[0])
        return !walk->is_operand || version_follows(walk->rest);
    struct when unused;
    if (is_moment(when_resolve(text, &unused)))
        return true;
    /* Typed after a real name, it is a mistyped WHEN rather than a name that never existed. */
    bool was_typed = !walk->links_followed || strlen(walk->rest) < walk->typed_length;
    return walk->is_operand && was_typed && name[0] && is_known_here(walk, name);
}

/* If the part is NAME@WHEN, cuts it down to NAME and returns the WHEN. Else NULL. */
static const char *split_off_when(const struct path_walk *walk, char *part)
{
    char *sign = strrchr(part, '@');
    if (!sign || is_real_name(walk, part))
        return NULL;
    *sign = '\0';
    if (asks_for_shift(walk, part, sign + 1))
        return sign + 1;
    *sign = '@';
    return NULL;
}

/* Stepping. */

static void step_down(struct path_walk *walk, const char *name)
{
    struct resolved_path *at = walk->at;
    replace_string(&at->path, path_join(at->path, name));
    if (walk->drags_anchor)
        anchor_here(at);
    else if (at->view == VIEW_PAST && at->has_node)
        at->node = node_beneath(at->history, &at->node, name);
}

static int step_in_versions(struct path_walk *walk, const char *part)
{
    struct resolved_path *at = walk->at;
    if (!walk->is_operand && !path_has_history(at->history, at->path))
        return -ENOENT;
    at->was_in_versions = true;
    return is_version(part) ? shift(walk, part) : -ENOENT;
}

static int step_by_name(struct path_walk *walk, char *part, bool follow)
{
    struct resolved_path *at = walk->at;
    bool must_exist = !walk->is_operand && at->view == VIEW_PAST;
    if (must_exist && at->node.presence == NODE_UNKNOWN)
        return -EIO;
    if (names_version_of_file(walk, part))
        return shift_to_version_of_file(walk, part);
    if (must_exist && !is_at_past(at, S_IFDIR))
        return at->node.presence == NODE_PRESENT ? -ENOTDIR : -ENOENT;
    const char *when_text = split_off_when(walk, part);
    if (when_text) {
        move_to(at, path_to(at, part));
        return shift(walk, when_text);
    }
    step_down(walk, part);
    return follow && at->view == VIEW_PRESENT ? follow_if_live_link(walk) : 0;
}

static int step(struct path_walk *walk, char *part, bool follow)
{
    struct resolved_path *at = walk->at;
    if (strcmp(part, ".") == 0)
        return 0;
    int error = 0;
    if (strcmp(part, "..") == 0)
        step_up(walk);
    else if (at->view == VIEW_VERSIONS)
        error = step_in_versions(walk, part);
    else
        error = step_by_name(walk, part, follow);
    /* An operand that ends in a link of the past names the link, even with a slash after it. */
    bool has_more_parts = walk->rest[strspn(walk->rest, "/")] != '\0';
    bool follows_past_link = walk->is_operand ? has_more_parts : follow;
    if (!error && follows_past_link && is_at_past(at, S_IFLNK))
        error = follow_past_link(walk);
    if (!walk->is_operand && at->view == VIEW_PAST)
        resolved_select(at);
    return error;
}

static int walk_to_end(struct path_walk *walk, bool follow)
{
    int error = 0;
    bool wants_directory = false;
    char part[PART_CAPACITY];
    while (!error && walk->rest[0]) {
        bool has_part = path_step(&walk->rest, part);
        wants_directory = !has_part || strcmp(part, ".") == 0;
        if (has_part)
            error = step(walk, part, follow || walk->rest[0]);
    }
    struct resolved_path *at = walk->at;
    at->is_unfinished = walk->rest[0] != '\0';
    free(walk->spliced);
    if (error || walk->is_operand || at->view != VIEW_PAST)
        return error;
    bool was_no_directory = at->node.presence == NODE_PRESENT && !S_ISDIR(at->node.state.mode);
    return wants_directory && was_no_directory ? -ENOTDIR : 0;
}

int resolve_for_program(struct resolved_path *resolved, struct history *history, const char *path,
                        bool follow)
{
    *resolved = (struct resolved_path){.history = history, .path = memory_string("/")};
    return walk_to_end(&(struct path_walk){.at = resolved, .rest = path}, follow);
}

/* Where the path leads if it is a link today, and not beneath a shifted directory; or NULL. */
static char *live_link_end(const struct resolved_path *at)
{
    if (at->view != VIEW_PRESENT && !resolved_is_anchor(at))
        return NULL;
    return S_ISLNK(path_mode(at->path)) ? path_resolve(at->path, true) : NULL;
}

/* Takes over `path`, and keeps the WHEN. */
static void replace_path(struct resolved_path *at, char *path)
{
    move_to(at, path);
    anchor_here(at);
}

/* What was written through a link is in the history of the file that it leads to. */
static void follow_unchanged_link(struct resolved_path *at)
{
    char *end = live_link_end(at);
    bool leads_to_file = end && !S_ISDIR(path_mode(end));
    if (leads_to_file && !path_has_history(at->history, at->path) &&
        path_has_history(at->history, end))
        replace_path(at, end);
    else
        free(end);
}

int resolve_for_operand(struct resolved_path *resolved, struct history *history,
                        const char *operand)
{
    char *start = path_resolve(operand[0] == '/' ? "/" : ".", true);
    *resolved = (struct resolved_path){.history = history, .path = start};
    if (!start)
        return -errno;
    int error =
        walk_to_end(&(struct path_walk){resolved, .is_operand = true, .rest = operand}, false);
    if (!error)
        follow_unchanged_link(resolved);
    return error;
}

int resolved_follow_link(struct resolved_path *resolved, const char *target)
{
    assert(resolved->has_node && S_ISLNK(resolved->node.state.mode));
    struct path_walk walk = {resolved, .is_operand = true, .rest = "", .drags_anchor = true};
    resolved->when = (struct when){WHEN_TIME, resolved->node.time};
    anchor_here(resolved);
    int error = follow_link(&walk, target, NULL);
    return error ? error : walk_to_end(&walk, false);
}

void resolved_enter_link(struct resolved_path *resolved)
{
    char *end = live_link_end(resolved);
    if (end && S_ISDIR(path_mode(end)))
        replace_path(resolved, end);
    else
        free(end);
}

void resolved_release(struct resolved_path *resolved)
{
    free(resolved->path);
    free(resolved->anchor);
    free(resolved->when_text);
    free(resolved->path_via_link);
    *resolved = (struct resolved_path){0};
}
