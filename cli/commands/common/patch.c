#include "cli/commands/common/patch.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/refusals.h"
#include "cli/history/history.h"
#include "sys.h"

/* Hunks: the system's diff makes them, and they are made fit for a terminal if they go to one. */

enum {
    LABEL_LINES = 2,
    STATUS_TROUBLE = 2, /* as with diff itself, since 1 says that the patch is whole */
};

/* Returns a positive errno, as posix_spawn does. */
static int start_diff(pid_t *child, const int fds[2], char *const labels[2], int output)
{
    char paths[2][FD_PATH_CAPACITY];
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int i = 0; i < 2; i++) {
        sys_fd_path(paths[i], fds[i]);
        posix_spawn_file_actions_adddup2(&actions, fds[i], fds[i]); /* clears close-on-exec */
    }
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    char *argv[] = {"diff", "-u", "-L", labels[0], "-L", labels[1], paths[0], paths[1], NULL};
    int error = posix_spawnp(child, argv[0], &actions, NULL, argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static enum colour line_colour(char first, size_t number)
{
    if (number < LABEL_LINES)
        return COLOUR_BOLD;
    if (first == '@')
        return COLOUR_CYAN;
    if (first == '-')
        return COLOUR_RED;
    return first == '+' ? COLOUR_GREEN : COLOUR_PLAIN;
}

static void relay(FILE *input)
{
    char *line = NULL;
    size_t capacity = 0;
    ssize_t length = 0;
    for (size_t number = 0; (length = getline(&line, &capacity, input)) > 0; number++) {
        if (output_is_terminal())
            printf("%s%s%s\n", colour(line_colour(line[0], number)),
                   show_line(line, (size_t)length - (line[length - 1] == '\n')),
                   colour(COLOUR_PLAIN));
        else
            fwrite(line, 1, (size_t)length, stdout);
    }
    free(line);
}

static int print_hunks(const int fds[2], char *const labels[2])
{
    int ends[2];
    FILE *input = pipe2(ends, O_CLOEXEC) == 0 ? fdopen(ends[0], "r") : NULL;
    if (!input)
        return fail(STATUS_TROUBLE, "can't run diff: %s", strerror(errno));
    signal(SIGCHLD, SIG_DFL); /* if it was inherited as ignored, the status would be lost */
    pid_t child = 0;
    int error = start_diff(&child, fds, labels, ends[1]);
    close(ends[1]);
    relay(input);
    fclose(input);
    if (error)
        return fail(STATUS_TROUBLE, "can't run diff (is diffutils installed?): %s",
                    strerror(error));
    int status = 0;
    if (waitpid(child, &status, 0) != child || !WIFEXITED(status) ||
        WEXITSTATUS(status) >= STATUS_TROUBLE)
        return fail(STATUS_TROUBLE, "diff failed on %s", labels[0]);
    return STATUS_FAILED;
}

/* One file: what to compare, and the header. */

enum {
    BLOCK_SIZE = 64 * 1024,
    LONGEST_ESCAPE = sizeof "\\377" - 1,
};

/* The hash by which git, and so patch, knows an empty file. */
#define EMPTY_FILE_HASH "e69de29"

static bool is_present(const struct side *side)
{
    return side->node.presence == NODE_PRESENT;
}

static uint32_t patch_mode(const struct side *side)
{
    uint32_t mode = side->node.state.mode;
    return S_ISLNK(mode) ? S_IFLNK : mode & (S_IFMT | ACCESSPERMS);
}

/* Quoted as in C unless it is plain. */
static char *patch_name(const char *prefix, const char *path)
{
    const char *name = path_shortened(path);
    name += name[0] == '/';
    if (strcmp(show_text(name), name) == 0 && !strpbrk(name, " \"\\"))
        return memory_format("%s%s", prefix, name);
    char *escaped = memory_zeroed(LONGEST_ESCAPE * strlen(name) + 1);
    for (char *out = escaped; *name; name++) {
        if (*name < ' ' || *name > '~' || strchr("\"\\", *name))
            out += snprintf(out, LONGEST_ESCAPE + 1, "\\%03o", (uint8_t)*name);
        else
            *out++ = *name;
    }
    char *quoted = memory_format("\"%s%s\"", prefix, escaped);
    free(escaped);
    return quoted;
}

/* The content of a link is its target, and that of an absent file is empty. */
static int open_side(struct history *history, const struct side *side, int *fd)
{
    const char *why = NULL;
    const char *text = "";
    if (is_present(side) && S_ISREG(side->node.state.mode))
        why = node_open(history, &side->node, fd).why;
    else if (is_present(side))
        why = node_link_target(history, &side->node, &text).why;
    if (why)
        return report_lost(side->path, why);
    if (*fd >= 0)
        return STATUS_DONE;
    *fd = memfd_create("wayback", MFD_CLOEXEC);
    int error = *fd < 0 ? -errno : sys_write_at(*fd, text, strlen(text), 0);
    return error ? report_lost(side->path, strerror(-error)) : STATUS_DONE;
}

static bool same_bytes(const int fds[2])
{
    static char blocks[2][BLOCK_SIZE];
    for (uint64_t at = 0;; at += BLOCK_SIZE) {
        ssize_t length = sys_read_at(fds[0], blocks[0], BLOCK_SIZE, at);
        if (length < 0 || sys_read_at(fds[1], blocks[1], BLOCK_SIZE, at) != length ||
            memcmp(blocks[0], blocks[1], (size_t)length) != 0)
            return false;
        if (length < BLOCK_SIZE)
            return true;
    }
}

static void print_renaming(const char *word, const char *path)
{
    char *name = patch_name("", path);
    printf("rename %s %s\n", word, name);
    free(name);
}

static void print_header(const struct side *before, const struct side *after, char *const names[2],
                         bool has_hunks)
{
    printf("%sdiff --git %s %s%s\n", colour(COLOUR_BOLD), names[0], names[1], colour(COLOUR_PLAIN));
    if (!is_present(before))
        printf("new file mode %o\n", patch_mode(after));
    else if (!is_present(after))
        printf("deleted file mode %o\n%s", patch_mode(before),
               has_hunks ? "" : "index " EMPTY_FILE_HASH "..0000000\n");
    else if (patch_mode(before) != patch_mode(after))
        printf("old mode %o\nnew mode %o\n", patch_mode(before), patch_mode(after));
    else if (S_ISLNK(patch_mode(after)))
        printf("index 1111111..2222222 %o\n", patch_mode(after)); /* only the mode matters */
    if (strcmp(before->path, after->path) != 0) {
        print_renaming("from", before->path);
        print_renaming("to", after->path);
    }
}

/* `fds` is NULL where the content is the same. */
static int print_difference(const struct side *before, const struct side *after, const int *fds)
{
    static char no_file[] = "/dev/null";
    bool both_exist = is_present(before) && is_present(after);
    bool has_same_header = both_exist && patch_mode(before) == patch_mode(after) &&
                           strcmp(before->path, after->path) == 0;
    if (!fds && has_same_header)
        return STATUS_DONE;
    char *names[] = {patch_name("a/", before->path), patch_name("b/", after->path)};
    char *labels[] = {is_present(before) ? names[0] : no_file,
                      is_present(after) ? names[1] : no_file};
    print_header(before, after, names, fds);
    int status = fds ? print_hunks(fds, labels) : STATUS_FAILED;
    free(names[0]);
    free(names[1]);
    return status;
}

/* Each side is a regular file, a symbolic link or absent; if both are present, of one type. */
static int compare_files(struct history *history, const struct side *before,
                         const struct side *after)
{
    if (S_ISREG(before->node.state.mode) && node_same_content(history, &before->node, &after->node))
        return print_difference(before, after, NULL);
    int fds[] = {-1, -1};
    int status = open_side(history, before, &fds[0]);
    if (!status)
        status = open_side(history, after, &fds[1]);
    if (!status)
        status = print_difference(before, after, same_bytes(fds) ? NULL : fds);
    sys_close(fds[0]);
    sys_close(fds[1]);
    return status;
}

/* Pairing up the entries of two trees, or the effects of a run. */

static const struct node NOTHING = {.presence = NODE_ABSENT};

static uint32_t type_of(const struct side *side)
{
    return side->node.presence == NODE_PRESENT ? side->node.state.mode & S_IFMT : 0;
}

/* A patch has no words for directories, pipes or devices. */
static struct side as_file(const struct side *side)
{
    bool has_content = S_ISREG(type_of(side)) || S_ISLNK(type_of(side));
    return (struct side){side->path, has_content ? side->node : NOTHING};
}

static int compare_entries(struct history *history, const struct side *before,
                           const struct side *after)
{
    if (before->node.presence == NODE_UNKNOWN)
        return report_lost(before->path, before->node.why);
    if (after->node.presence == NODE_UNKNOWN)
        return report_lost(after->path, after->node.why);
    struct side old = as_file(before);
    struct side new = as_file(after);
    if (type_of(&old) && type_of(&old) == type_of(&new))
        return compare_files(history, &old, &new);
    int status = STATUS_DONE;
    if (type_of(&old))
        status = compare_files(history, &old, &(struct side){old.path, NOTHING});
    if (type_of(&new))
        status =
            status_worst(status, compare_files(history, &(struct side){new.path, NOTHING}, &new));
    return status;
}

static struct listing list_side(struct history *history, const struct side *side, int *status)
{
    struct listing listing = {0};
    if (S_ISDIR(type_of(side)))
        listing = node_list(history, &side->node);
    if (listing.incomplete)
        *status = report_lost(side->path, listing.incomplete);
    return listing;
}

struct directory_pair {
    struct history *history;
    const struct side *before;
    const struct side *after;
    int status;
};

static void compare_child(void *context, const char *name, const struct node *old,
                          const struct node *new)
{
    struct directory_pair *pair = context;
    char *old_path = path_join(pair->before->path, name);
    char *new_path = path_join(pair->after->path, name);
    struct side before = {old_path, old ? *old : NOTHING};
    struct side after = {new_path, new ? *new : NOTHING};
    pair->status = status_worst(pair->status, compare_trees(pair->history, &before, &after));
    free(old_path);
    free(new_path);
}

static int compare_children(struct history *history, const struct side *before,
                            const struct side *after)
{
    struct directory_pair pair = {history, before, after, STATUS_DONE};
    struct listing old = list_side(history, before, &pair.status);
    struct listing new = list_side(history, after, &pair.status);
    listings_merge(&old, &new, compare_child, &pair);
    free(old.children);
    free(new.children);
    return pair.status;
}

int compare_trees(struct history *history, const struct side *before, const struct side *after)
{
    if (before->node.presence == NODE_UNKNOWN || after->node.presence == NODE_UNKNOWN)
        return compare_entries(history, before, after);
    /* Where a directory and a file swap, what goes must come first. */
    if (S_ISDIR(type_of(before))) {
        int status = compare_children(history, before, after);
        return status_worst(status, compare_entries(history, before, after));
    }
    int status = compare_entries(history, before, after);
    return status_worst(status, compare_children(history, before, after));
}

static bool moves_tree(const struct effect *effect)
{
    return effect->kind == EFFECT_RENAMED && S_ISDIR(effect->after.state.mode);
}

/* A renamed directory is compared as a whole, so what lies in it must not come twice. */
static int compare_effect(struct history *history, const struct effect *effect,
                          const struct effect *moves, size_t move_count)
{
    struct side before = {effect->kind == EFFECT_RENAMED ? effect->old_path : effect->path,
                          effect->before};
    struct side after = {effect->path, effect->after};
    for (const struct effect *move = moves; move < moves + move_count; move++) {
        if (move->path == effect->path)
            continue;
        if (path_is_within(after.path, move->path))
            after.node = NOTHING;
        if (path_is_within(before.path,
                           effect->kind == EFFECT_MODIFIED ? move->path : move->old_path))
            before.node = NOTHING;
    }
    return (moves_tree(effect) ? compare_trees : compare_entries)(history, &before, &after);
}

int compare_effects(const struct run_effects *effects)
{
    struct effect *moves = NULL;
    size_t move_count = 0;
    for (size_t i = 0; i < effects->count; i++)
        if (moves_tree(&effects->effects[i]))
            ARRAY_PUSH(moves, move_count, effects->effects[i]);
    int status = STATUS_DONE;
    for (size_t i = 0; i < effects->count; i++)
        status = status_worst(status, compare_effect(effects->changes.history, &effects->effects[i],
                                                     moves, move_count));
    free(moves);
    return status;
}
