#include "cli/commands/common/preview.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"

enum {
    SHORT_LINES_HERE = 20,
    SHORT_LINES_ELSEWHERE = 10,
    FEW_PATHS = 3, /* of a folder, which are listed and not summed up */
};

static const struct {
    const char *verb;
    const char *done;
    enum colour colour;
} CHANGES[] = {
    [ACTION_CREATE] = {"restore", "restored", COLOUR_GREEN},
    [ACTION_REWRITE] = {"rewrite", "rewritten", COLOUR_YELLOW},
    [ACTION_ATTRIBUTES] = {"reset", "with attributes reset", COLOUR_CYAN},
    [ACTION_DELETE] = {"delete", "deleted", COLOUR_RED},
    [ACTION_MOVE] = {"move", "moved", COLOUR_CYAN},
};

struct listed_change {
    enum restore_action action;
    const char *path;
    const char *from; /* of a move */
    bool is_here;
    struct folder *folder; /* with which it may be summed up, or NULL */
};

struct folder {
    char *path; /* the deepest that holds all its changes */
    size_t counts[ACTION_MOVE + 1];
    size_t total;
    bool is_printed;
};

void print_change_counts(const size_t *counts)
{
    const char *separator = "";
    for (int action = ACTION_CREATE; action <= ACTION_MOVE; action++) {
        if (counts[action]) {
            printf("%s%zu %s", separator, counts[action], CHANGES[action].done);
            separator = ", ";
        }
    }
}

/* Sorting changes into folders. */

/* How much of `path` names a directory that also is, or holds, `other`. */
static size_t shared_length(const char *path, const char *other)
{
    size_t shared = 0;
    for (size_t i = 0;; i++) {
        if ((!path[i] || path[i] == '/') && (!other[i] || other[i] == '/'))
            shared = i;
        if (!path[i] || path[i] != other[i])
            return shared;
    }
}

/* Elsewhere, a folder is the first that leads off the way to the working or the home directory. */
static size_t folder_length_elsewhere(const char *path, const char *here)
{
    size_t length = shared_length(path, here);
    const char *home = getenv("HOME");
    if (home && home[0] == '/' && shared_length(path, home) > length)
        length = shared_length(path, home);
    return path[length] ? (size_t)(strchrnul(path + length + 1, '/') - path) : length;
}

/* Here, only git's own files are summed up. 0 if the path is not one. */
static size_t folder_length_here(const char *path, const char *here)
{
    const char *found = strstr(path + shared_length(path, here), "/.git/");
    return found ? (size_t)(found - path) + strlen("/.git") : 0;
}

static void sort_into_folder(struct preview *preview, struct listed_change *change)
{
    const char *path = change->path;
    size_t length = change->is_here ? folder_length_here(path, preview->here)
                                    : folder_length_elsewhere(path, preview->here);
    if (!length)
        return;
    char *key = memory_format("%.*s", (int)length, path);
    struct folder *folder = strings_find(&preview->folders, key);
    if (!folder) {
        folder = arena_zeroed(&preview->arena, sizeof *folder);
        folder->path = arena_string(&preview->arena, path);
        strings_claim(&preview->folders, key, folder);
    }
    free(key);
    folder->path[shared_length(folder->path, path)] = '\0';
    folder->counts[change->action]++;
    folder->total++;
    change->folder = folder;
}

void preview_add(struct preview *preview, const struct restore_report *report)
{
    if (preview->length == PREVIEW_NOTHING)
        return;
    /* Where the working directory is gone, nothing is elsewhere. */
    if (!preview->here && !(preview->here = path_resolve(".", true)))
        preview->here = memory_string("/");
    const char *here = preview->here;
    bool is_move = report->action == ACTION_MOVE;
    bool is_here =
        path_is_within(report->path, here) ||
        (is_move && (path_is_within(report->detail, here) || path_is_within(here, report->detail)));
    preview->concerns_here |= is_here;
    preview->removes_here |= report->action == ACTION_DELETE && strcmp(report->path, here) == 0;
    if (report->action < ACTION_CREATE || report->action > ACTION_MOVE)
        return;
    struct listed_change change = {
        .action = report->action,
        .path = arena_string(&preview->arena, report->path),
        .from = is_move ? arena_string(&preview->arena, report->detail) : NULL,
        .is_here = is_here || !preview->is_of_run,
    };
    if (preview->is_of_run && preview->length != PREVIEW_EVERY_PATH)
        sort_into_folder(preview, &change);
    ARRAY_PUSH(preview->changes, preview->count, change);
}

/* Printing. */

static void print_change(const struct preview *preview, const struct listed_change *change)
{
    printf("%s%-8s%s ", colour(CHANGES[change->action].colour), CHANGES[change->action].verb,
           colour(COLOUR_PLAIN));
    if (change->from)
        printf("%s -> ", show_path(change->from));
    if (preview->source && path_is_within(change->path, preview->source))
        printf("%s%s\n", show_path(preview->destination),
               show_text(change->path + strlen(preview->source)));
    else
        puts(show_path(change->path));
}

static void print_folder(struct folder *folder)
{
    printf("%-8s %s/: ", "in", show_path(folder->path));
    print_change_counts(folder->counts);
    putchar('\n');
    folder->is_printed = true;
}

/* Returns how many changes had no room. */
static size_t print_section(const struct preview *preview, bool is_here, bool is_of_folders,
                            size_t lines)
{
    size_t left_out = 0;
    for (size_t i = 0; i < preview->count; i++) {
        const struct listed_change *change = &preview->changes[i];
        bool is_summed_up = change->folder && change->folder->total > FEW_PATHS;
        if (change->is_here != is_here || is_summed_up != is_of_folders ||
            (is_summed_up && change->folder->is_printed))
            continue;
        if (!lines && preview->length == PREVIEW_SHORT) {
            left_out++;
            continue;
        }
        lines -= lines > 0;
        if (is_summed_up)
            print_folder(change->folder);
        else
            print_change(preview, change);
    }
    return left_out;
}

static void print_place(const struct preview *preview, bool is_here)
{
    size_t left_out =
        print_section(preview, is_here, false, is_here ? SHORT_LINES_HERE : SHORT_LINES_ELSEWHERE);
    left_out += print_section(preview, is_here, true, SHORT_LINES_ELSEWHERE);
    if (left_out)
        printf("... and %zu more%s (--verbose lists them)\n", left_out,
               is_here ? "" : " elsewhere");
}

void preview_print(const struct preview *preview)
{
    if (!preview->count)
        return;
    if (preview->is_of_run && !preview->concerns_here)
        puts("The run changed nothing here, in the current directory.");
    print_place(preview, true);
    print_place(preview, false);
    if (preview->removes_here)
        printf("This removes the current directory, %s.\n", show_text(preview->here));
}

void preview_release(struct preview *preview)
{
    strings_release(&preview->folders);
    arena_release(&preview->arena);
    free(preview->changes);
    free(preview->here);
    *preview = (struct preview){0};
}
