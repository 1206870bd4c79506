#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/json.h"
#include "cli/commands/common/target.h"

struct lister {
    struct history *history;
    size_t prefix_length; /* of the directory that was asked for, with its slash */
    bool as_json;
    bool is_long;
    bool recurses;
    int64_t since; /* for --deleted */
    size_t count;
    size_t seen; /* names, whether listed or not */
    int status;
};

static void print_json_entry(const struct lister *lister, const char *path,
                             const struct file_state *state)
{
    json_string("name", path + lister->prefix_length);
    json_string("path", path);
    json_string("type", show_type(state->mode));
    json_number_or_null("size", state->size, S_ISREG(state->mode) || S_ISLNK(state->mode));
    json_number("mode", state->mode & ALLPERMS);
    json_time("mtime", state->mtime);
}

static const char *size_column(const struct file_state *state)
{
    return S_ISREG(state->mode) ? show_size(state->size) : "-";
}

static void print_entry(struct lister *lister, const char *path, const struct node *node)
{
    const struct file_state *state = &node->state;
    const char *link = NULL;
    if (S_ISLNK(state->mode))
        node_link_target(lister->history, node, &link);
    progress_make_way();
    if (lister->as_json) {
        json_begin();
        print_json_entry(lister, path, state);
        json_string("target", link);
        json_end();
        return;
    }
    if (lister->is_long)
        printf("%s %10s  %s  ", show_mode(state->mode), size_column(state),
               show_time(state->mtime));
    printf("%s%s", show_text(path + lister->prefix_length),
           S_ISDIR(state->mode) && output_is_terminal() ? "/" : "");
    if (lister->is_long && link)
        printf(" -> %s", show_text(link));
    putchar('\n');
}

static void list_directory(struct lister *lister, const char *directory, const struct node *node)
{
    struct listing listing = node_list(lister->history, node);
    for (size_t i = 0; i < listing.count; i++) {
        const struct node *child = &listing.children[i].node;
        char *path = path_join(directory, listing.children[i].name);
        progress_show("Reading names", ++lister->seen, 0);
        if (child->presence == NODE_UNKNOWN)
            lister->status = report_lost(path, child->why);
        else
            print_entry(lister, path, child);
        if (lister->recurses && child->presence == NODE_PRESENT && S_ISDIR(child->state.mode))
            list_directory(lister, path, child);
        free(path);
    }
    if (listing.incomplete)
        lister->status = fail(STATUS_PARTIAL, "names may be missing from %s: %s",
                              show_path(directory), listing.incomplete);
    free(listing.children);
}

static int list_past(struct lister *lister, struct resolved_path *target)
{
    struct node node;
    int status = target_select_present(target, &node);
    if (status)
        return status;
    if (S_ISDIR(node.state.mode)) {
        list_directory(lister, target->path, &node);
    } else {
        lister->prefix_length = (size_t)(path_name(target->path) - target->path);
        print_entry(lister, target->path, &node);
    }
    return lister->status;
}

static void print_deleted(struct lister *lister, const char *path, const struct known_name *name)
{
    progress_make_way();
    if (lister->as_json) {
        json_begin();
        print_json_entry(lister, path, &name->last);
        if (name->gone_at)
            json_time("time", name->gone_at);
        else
            json_null("time");
        json_string("program", name->program);
        json_end();
        return;
    }
    if (!lister->count && output_is_terminal())
        printf("%s%-19s %10s  %-12s %s%s\n", colour(COLOUR_BOLD), "GONE", "SIZE", "PROGRAM", "NAME",
               colour(COLOUR_PLAIN));
    printf("%-19s %10s  %-12s %s%s\n", name->gone_at ? show_time(name->gone_at) : "without Wayback",
           size_column(&name->last), name->program[0] ? show_text(name->program) : "-",
           show_text(path + lister->prefix_length), S_ISDIR(name->last.mode) ? "/" : "");
}

static void list_deleted_in(struct lister *lister, const char *directory)
{
    size_t count = 0;
    struct known_name *names = history_names(lister->history, directory, &count);
    const char *incomplete = history_names_incomplete(lister->history, directory);
    if (incomplete)
        lister->status = fail(STATUS_PARTIAL, "names may be missing from %s: %s",
                              show_path(directory), incomplete);
    for (size_t i = 0; i < count; i++) {
        const struct known_name *name = &names[i];
        char *path = path_join(directory, name->name);
        progress_show("Reading names", ++lister->seen, 0);
        if ((!name->gone_at || name->gone_at > lister->since) &&
            name_is_missed(lister->history, directory, name)) {
            print_deleted(lister, path, name);
            lister->count++;
        }
        if (lister->recurses && name->was_directory)
            list_deleted_in(lister, path);
        free(path);
    }
    free(names);
}

static int list_deleted(struct lister *lister, struct resolved_path *target)
{
    if (!path_is_known(lister->history, target->path))
        return report_no_history(target->path);
    lister->since = INT64_MIN;
    if (target->when_text)
        lister->status = target_select_time(target, &lister->since);
    if (!lister->status)
        list_deleted_in(lister, target->path);
    if (lister->status || lister->count)
        return lister->status;
    message("nothing is known to be gone from %s", show_path(target->path));
    if (!lister->recurses)
        hint("-r looks in its subdirectories too");
    return STATUS_FAILED;
}

static int run_ls(const struct arguments *arguments)
{
    struct lister lister = {
        .history = history_open(),
        .as_json = option_given(arguments, "json"),
        .is_long = option_given(arguments, "long"),
        .recurses = option_given(arguments, "recursive"),
    };
    const char *operand = arguments->count ? arguments->operands[0] : ".";
    bool wants_deleted = option_given(arguments, "deleted");
    bool needs_moment = !wants_deleted || option_given(arguments, "at");
    struct resolved_path target;
    int status = needs_moment ? target_parse_at(&target, lister.history, operand, arguments)
                              : target_parse(&target, lister.history, operand);
    if (!status) {
        resolved_enter_link(&target);
        lister.prefix_length = strlen(target.path) + (strcmp(target.path, "/") != 0);
        status = wants_deleted ? list_deleted(&lister, &target) : list_past(&lister, &target);
    }
    resolved_release(&target);
    history_close(lister.history);
    return status;
}

const struct command ls_command = {
    .name = "ls",
    .operands = "[DIR]",
    .summary = "list a directory as it was, or what is gone from it",
    .description = "Lists the names that a directory held at some moment, hidden ones too.",
    .options =
        (const struct command_option[]){
            OPTION_AT,
            {"deleted", 0, NULL, "list what is gone and when it went; with --at, since then"},
            {"recursive", 'r', NULL, "list subdirectories too"},
            {"long", 'l', NULL, "show modes, sizes and times"},
            OPTION_JSON,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback ls src --at yesterday", "what src held a day ago"},
            {"wayback ls --deleted -r", "everything that is gone from this tree"},
            {0},
        },
    .max_operands = 1,
    .run = run_ls,
};
