#include "cli/history/sight.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/path.h"
#include "cli/commands/common/path_past.h"
#include "cli/history/snapshots.h"
#include "past.h"

/* Moves a string into the sight's keeping. */
static const char *kept(struct sight *sight, char *string)
{
    const char *copy = arena_string(&sight->arena, string);
    free(string);
    return copy;
}

static const char *joined(struct sight *sight, const char *name)
{
    if (strcmp(name, ".") == 0)
        return sight->path;
    return kept(sight,
                strcmp(name, "..") == 0 ? path_parent(sight->path) : path_join(sight->path, name));
}

static mode_t live_mode(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 ? info.state.mode : 0;
}

static bool is_version(const char *name)
{
    struct when when;
    return when_parse(name, 0, &when) == WHEN_FIXED && when.kind == WHEN_VERSION;
}

bool sight_is_anchor(const struct sight *sight)
{
    return sight->kind != SIGHT_PRESENT && strcmp(sight->path, sight->anchor) == 0;
}

static void step_up(struct sight *sight)
{
    if (sight_is_anchor(sight))
        sight->kind = SIGHT_PRESENT;
    sight->path = joined(sight, "..");
    if (sight->kind != SIGHT_PAST)
        return;
    sight->node = sight->anchor_node;
    char *names = arena_string(&sight->arena, sight->path + strlen(sight->anchor));
    for (const char *name; (name = strsep(&names, "/"));)
        if (name[0])
            sight->node = node_child(sight->history, &sight->node, name);
}

/* The sight is at the link. */
static int follow_link(struct sight *sight, const char *target)
{
    if (++sight->links_followed > SYMLINK_LIMIT)
        return -ELOOP;
    step_up(sight);
    if (target[0] == '/') {
        sight->kind = SIGHT_PRESENT;
        sight->path = "/";
    }
    sight->rest = arena_format(&sight->arena, "%s%s", target, sight->rest);
    return 0;
}

/* A WHEN on a link is meant for what it leads to: that is where writes through it went. */
static int pass_when_through_link(struct sight *sight, const char *target, const char *when_text)
{
    size_t length = strlen(target);
    while (length > 1 && target[length - 1] == '/')
        length--;
    return follow_link(sight,
                       arena_format(&sight->arena, "%.*s@%s", (int)length, target, when_text));
}

static int follow_live_link(struct sight *sight, const char *when_text)
{
    char *target = arena_zeroed(&sight->arena, PATH_MAX);
    if (readlink(sight->path, target, PATH_MAX - 1) < 0)
        return -errno;
    return when_text ? pass_when_through_link(sight, target, when_text)
                     : follow_link(sight, target);
}

static int follow_past_link(struct sight *sight)
{
    const char *target;
    if (node_link_target(sight->history, &sight->node, &target))
        return -EIO;
    if (sight_is_anchor(sight))
        return pass_when_through_link(sight, target, sight_fixed_when(sight));
    return follow_link(sight, target);
}

static int select_anchor(struct sight *sight)
{
    uint64_t available;
    history_load_tree(sight->history, sight->anchor);
    enum selection selection =
        history_select(sight->history, sight->anchor, sight->when, &sight->node, &available);
    if (selection != SELECTED && S_ISLNK(live_mode(sight->anchor)))
        return follow_live_link(sight, sight->when_text);
    if (selection != SELECTED && (sight->when.kind != WHEN_TIME || !live_mode(sight->anchor)))
        return -ENOENT;
    /* With no history, its own times may show that it has not changed since. */
    if (selection != SELECTED)
        sight->node = history_follow(sight->history, sight->anchor, sight->when.value);
    sight->anchor_node = sight->node;
    return 0;
}

static int shift(struct sight *sight, const char *anchor, const char *when_text)
{
    sight->path = sight->anchor = anchor;
    sight->when_text = when_text;
    sight->watch = capture_watch_tree(anchor);
    sight->kind = when_text[0] ? SIGHT_PAST : SIGHT_VERSIONS;
    if (sight->kind == SIGHT_VERSIONS)
        return S_ISLNK(live_mode(anchor)) ? follow_live_link(sight, "") : 0;
    when_resolve(when_text, &sight->when);
    return select_anchor(sight);
}

/* Returns the @ that begins a WHEN, or NULL. */
static char *find_shift(char *name)
{
    char *at = strrchr(name, '@');
    if (!at || at == name)
        return NULL;
    struct when unused;
    enum when_verdict verdict = at[1] ? when_resolve(at + 1, &unused) : WHEN_FIXED;
    return verdict == WHEN_FIXED || verdict == WHEN_RELATIVE ? at : NULL;
}

static int shift_by_name(struct sight *sight, char *name, char *at)
{
    *at = '\0';
    return shift(sight, joined(sight, name), at + 1);
}

static int shift_to_version(struct sight *sight, const char *name)
{
    sight->is_version_of_file = true;
    int error = shift(sight, sight->path, name);
    bool was_directory = sight->kind == SIGHT_PAST && S_ISDIR(sight->node.state.mode);
    return error ? error : was_directory ? -ENOENT : 0;
}

/* A missing name is no obstacle: what is asked for may lie in a deleted directory. */
static int step_in_present(struct sight *sight, char *name, bool follow)
{
    const char *next = joined(sight, name);
    mode_t mode = live_mode(next);
    char *at = mode ? NULL : find_shift(name);
    if (at)
        return shift_by_name(sight, name, at);
    if (!sight->rest[0] && is_version(name) && !S_ISDIR(live_mode(sight->path)))
        return shift_to_version(sight, name);
    sight->path = next;
    return S_ISLNK(mode) && follow ? follow_live_link(sight, NULL) : 0;
}

static int step_in_past(struct sight *sight, char *name)
{
    if (sight->node.presence == NODE_UNKNOWN)
        return -EIO;
    bool is_present = sight->node.presence == NODE_PRESENT;
    if (!is_present || !S_ISDIR(sight->node.state.mode)) {
        if (!sight->rest[0] && is_version(name))
            return shift_to_version(sight, name);
        return is_present ? -ENOTDIR : -ENOENT;
    }
    struct node child = node_child(sight->history, &sight->node, name);
    char *at = child.presence == NODE_PRESENT ? NULL : find_shift(name);
    if (at)
        return shift_by_name(sight, name, at);
    sight->path = joined(sight, name);
    sight->node = child;
    return 0;
}

static int step_in_versions(struct sight *sight, const char *name)
{
    if (!path_has_history(sight->history, sight->path))
        return -ENOENT;
    sight->was_in_versions = true;
    return is_version(name) ? shift(sight, sight->path, name) : -ENOENT;
}

static int step(struct sight *sight, char *name, bool follow)
{
    int error = 0;
    if (strcmp(name, "..") == 0)
        step_up(sight);
    else if (strcmp(name, ".") == 0)
        return 0;
    else if (sight->kind == SIGHT_PRESENT)
        error = step_in_present(sight, name, follow);
    else if (sight->kind == SIGHT_PAST)
        error = step_in_past(sight, name);
    else
        error = step_in_versions(sight, name);
    bool is_link = sight->kind == SIGHT_PAST && sight->node.presence == NODE_PRESENT &&
                   S_ISLNK(sight->node.state.mode);
    return !error && is_link && follow ? follow_past_link(sight) : error;
}

int sight_resolve(struct sight *sight, const char *path, bool follow)
{
    const char *entry = strstr(path, "/" PAST_PREFIX);
    *sight = (struct sight){
        .history = history_open(), .path = "/", .rest = entry ? strchrnul(entry + 1, '/') : path};
    int error = 0;
    bool wants_directory = false;
    while (!error && sight->rest[0]) {
        sight->rest += strspn(sight->rest, "/");
        size_t length = strcspn(sight->rest, "/");
        char *name = arena_format(&sight->arena, "%.*s", (int)length, sight->rest);
        sight->rest += length;
        wants_directory = !length || strcmp(name, ".") == 0;
        error = length ? step(sight, name, follow || sight->rest[0]) : 0;
    }
    bool is_other = sight->kind == SIGHT_PAST && sight->node.presence == NODE_PRESENT &&
                    !S_ISDIR(sight->node.state.mode);
    return !error && wants_directory && is_other ? -ENOTDIR : error;
}

void sight_release(struct sight *sight)
{
    if (sight->history)
        history_close(sight->history);
    arena_release(&sight->arena);
    *sight = (struct sight){0};
}

const char *sight_fixed_when(struct sight *sight)
{
    int64_t now = sys_now();
    int64_t time = sight->when.kind == WHEN_TIME ? sight->when.value : sight->anchor_node.time;
    time = time > now ? now : time < 0 ? 0 : time;
    return arena_format(&sight->arena, "%09" PRId64 ".%09" PRId64, time / NANOS_PER_SECOND,
                        time % NANOS_PER_SECOND);
}
