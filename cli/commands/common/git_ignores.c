#include "cli/commands/common/git_ignores.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/child.h"
#include "cli/base/path.h"
#include "cli/base/scratch.h"
#include "ignore.h"

#define GITIGNORE ".gitignore"

enum era {
    THEN,
    NEWEST,
    ERAS,
};

struct ignore_level {
    size_t prefix_length;    /* of the paths beneath its directory */
    const char *rules[ERAS]; /* "" where there are none */
    char *owned;             /* to free when it is left */
};

static void push_level(struct git_ignores *ignores, const char *directory, const char *newest,
                       char *then)
{
    struct ignore_level level = {
        .prefix_length = directory[1] ? strlen(directory) + 1 : 1,
        .rules = {[THEN] = then ? then : newest, [NEWEST] = newest},
    };
    level.owned = then;
    ignores->levels = memory_resize(ignores->levels, ignores->depth + 1, sizeof level);
    ignores->levels[ignores->depth++] = level;
}

/* For the caller to free. NULL if it can't be read. */
static char *read_rules(int fd)
{
    struct buffer raw = {0};
    char *rules = NULL;
    if (fd >= 0 && scratch_file_read(fd, &raw) == 0) {
        rules = memory_zeroed(2 * raw.length + 1);
        ignore_decode((const char *)raw.bytes, raw.length, rules);
    }
    buffer_release(&raw);
    return rules;
}

static const char *keep_rules(struct git_ignores *ignores, int fd)
{
    char *rules = read_rules(fd);
    const char *kept = arena_string(&ignores->arena, rules ? rules : "");
    free(rules);
    return kept;
}

/* Takes over `file`. */
static void push_file(struct git_ignores *ignores, const char *directory, char *file)
{
    int fd = file ? sys_open(AT_FDCWD, file, O_RDONLY | O_NONBLOCK, 0) : -1;
    push_level(ignores, directory, keep_rules(ignores, fd), NULL);
    sys_close(fd);
    free(file);
}

/* The first line that git prints, for the caller to free. NULL if it fails, or is not there. */
static char *ask_git(const char *const argv[])
{
    struct buffer output = {0};
    char *line = NULL;
    if (child_run(argv, NULL, &output, NULL) == 0 && output.length)
        line = memory_format("%.*s", (int)output.length - 1, (const char *)output.bytes);
    buffer_release(&output);
    return line;
}

static char *users_rule_file(const char *directory)
{
    char *file = ask_git((const char *[]){"git", "-C", directory, "config", "--path", "--get",
                                          "core.excludesFile", NULL});
    const char *config = getenv("XDG_CONFIG_HOME");
    const char *home = getenv("HOME");
    if (!file && config && config[0])
        return path_join(config, "git/ignore");
    return !file && home ? path_join(home, ".config/git/ignore") : file;
}

/* The top of the work tree around `directory`, for the caller to free; or NULL. */
static char *find_work_tree(const char *directory)
{
    char *top = memory_string(directory);
    for (;; path_climb(top)) {
        char *git = path_join(top, GIT_NAME);
        bool is_found = path_mode(git) != 0;
        free(git);
        if (is_found)
            return top;
        if (!top[1])
            break;
    }
    free(top);
    return NULL;
}

/* Only git knows where a linked work tree has it. */
static char *repositorys_rule_file(const char *work_tree)
{
    char *git = path_join(work_tree, GIT_NAME);
    char *file = S_ISDIR(path_mode(git))
                     ? path_join(git, "info/exclude")
                     : ask_git((const char *[]){"git", "-C", work_tree, "rev-parse",
                                                "--path-format=absolute", "--git-path",
                                                "info/exclude", NULL});
    free(git);
    return file;
}

void git_ignores_begin(struct git_ignores *ignores, struct history *history, const char *top)
{
    ignores->history = history;
    char *work_tree = find_work_tree(top);
    push_file(ignores, work_tree ? work_tree : top, users_rule_file(work_tree ? work_tree : "/"));
    if (!work_tree)
        return;
    push_file(ignores, work_tree, repositorys_rule_file(work_tree));
    for (size_t length = strlen(work_tree); length < strlen(top);
         length += 1 + strcspn(top + length + 1, "/")) {
        char *above = memory_format("%.*s", (int)length, top);
        push_file(ignores, above, path_join(above, GITIGNORE));
        free(above);
    }
    free(work_tree);
}

struct newest_search {
    struct git_ignores *ignores;
    const char *rules;
};

static bool take_if_readable(void *context, const struct row *row, int fd)
{
    (void)row;
    struct newest_search *search = context;
    if (fd >= 0)
        search->rules = keep_rules(search->ignores, fd);
    return fd < 0;
}

static const char *newest_rules(struct git_ignores *ignores, const char *directory)
{
    struct newest_search search = {ignores, strings_find(&ignores->newest, directory)};
    if (search.rules)
        return search.rules;
    char *file = path_join(directory, GITIGNORE);
    int live = sys_open(AT_FDCWD, file, O_RDONLY | O_NONBLOCK, 0);
    search.rules = keep_rules(ignores, live);
    if (live < 0)
        history_walk_contents(ignores->history, file, take_if_readable, &search);
    sys_close(live);
    free(file);
    return strings_claim(&ignores->newest, directory, (void *)search.rules);
}

void git_ignores_enter(struct git_ignores *ignores, const char *path, const struct node *directory)
{
    struct node file = node_child(ignores->history, directory, GITIGNORE);
    int fd = -1;
    if (file.presence == NODE_PRESENT)
        node_open(ignores->history, &file, &fd);
    push_level(ignores, path, newest_rules(ignores, path), read_rules(fd));
    sys_close(fd);
}

void git_ignores_leave(struct git_ignores *ignores)
{
    free(ignores->levels[--ignores->depth].owned);
}

/* The innermost file that speaks of the path decides. */
static bool is_ignored_in(const struct git_ignores *ignores, enum era era, const char *path,
                          bool is_directory)
{
    enum ignore_verdict verdict = IGNORE_SILENT;
    for (size_t i = ignores->depth; verdict == IGNORE_SILENT && i-- > 0;) {
        const struct ignore_level *level = &ignores->levels[i];
        struct ignore_rule rule;
        verdict = ignore_match(level->rules[era], strlen(level->rules[era]),
                               path + level->prefix_length, is_directory, &rule);
    }
    return verdict == IGNORE_EXCLUDES;
}

bool git_ignores_match(const struct git_ignores *ignores, const char *path, bool is_directory)
{
    return is_ignored_in(ignores, NEWEST, path, is_directory) ||
           is_ignored_in(ignores, THEN, path, is_directory);
}

void git_ignores_release(struct git_ignores *ignores)
{
    while (ignores->depth)
        git_ignores_leave(ignores);
    free(ignores->levels);
    strings_release(&ignores->newest);
    arena_release(&ignores->arena);
    *ignores = (struct git_ignores){0};
}
