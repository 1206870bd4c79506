#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/collecting.h"
#include "cli/commands/common/coverage.h"
#include "cli/commands/common/json.h"
#include "cli/commands/common/rule_files.h"
#include "cli/commands/common/target.h"
#include "cli/commands/common/trial.h"
#include "cli/gc/scope.h"
#include "cli/gc/survey.h"
#include "cli/history/past_homes.h"
#include "cli/history/snapshots.h"

enum {
    LARGEST_COUNT = 5,
    FOLDERS_SHOWN = 10,
};

struct large_history {
    char *path;
    uint64_t space;
};

struct report {
    const char *path;
    const struct layout_answer *layout;
    const struct retention *rules;
    uint64_t space;
    uint64_t total; /* of all this user's history; only without an operand */
    bool has_total;
    struct large_history largest[LARGEST_COUNT];
    struct large_history *folders; /* largest first */
    size_t folder_count;
    struct tombstones tombstones;
    struct trial trial;
};

static void rank(struct report *report, const struct home *home, const struct name_usage *usage)
{
    struct large_history *largest = report->largest;
    size_t at = LARGEST_COUNT - 1;
    if (usage->space <= largest[at].space || !usage->name[0])
        return;
    free(largest[at].path);
    for (; at > 0 && largest[at - 1].space < usage->space; at--)
        largest[at] = largest[at - 1];
    largest[at].path = home_user_path(&report->tombstones, home->path, usage->name);
    largest[at].space = usage->space;
}

/* Cuts a directory's path one part below where it leaves `base`: the folder that it counts for. */
static void cut_to_folder(char *path, const char *base)
{
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (!path_is_within(base, path))
            return;
        *slash = '/';
    }
}

static int compare_spaces(const void *left_pointer, const void *right_pointer)
{
    const struct large_history *left = left_pointer;
    const struct large_history *right = right_pointer;
    if (left->space != right->space)
        return left->space < right->space ? 1 : -1;
    return strcmp(left->path, right->path);
}

static void measure_folders(struct report *report, const struct scope *scope)
{
    /* No more folders than homes, so the array never moves. */
    report->folders = memory_zeroed((scope->count + 1) * sizeof *report->folders);
    struct strings by_path = {0};
    for (size_t i = 0; i < scope->count; i++) {
        uint64_t space = home_space(&scope->homes[i]);
        if (!space)
            continue;
        char *path = home_user_path(&report->tombstones, scope->homes[i].path, "");
        cut_to_folder(path, report->path);
        struct large_history *unused = &report->folders[report->folder_count];
        struct large_history *folder = strings_claim(&by_path, path, unused);
        folder->space += space;
        if (folder == unused)
            report->folders[report->folder_count++].path = path;
        else
            free(path);
    }
    strings_release(&by_path);
    qsort(report->folders, report->folder_count, sizeof *report->folders, compare_spaces);
}

static void measure(struct report *report)
{
    struct scope scope = {0};
    scope_add_path(&scope, report->path);
    scope_sort(&scope);
    report->space = scope_space(&scope);
    ignore_files_check(report->path);
    for (size_t i = 0; i < scope.count; i++)
        ignore_files_check_home(scope.homes[i].path);
    if (report->has_total) {
        scope_add_known(&scope);
        scope_sort(&scope);
        report->total = scope_space(&scope);
    }
    for (size_t i = 0; i < scope.count; i++) {
        struct survey survey;
        survey_take(&survey, &scope.homes[i]);
        for (const struct name_usage *usage = survey.names; usage; usage = usage->hh.next)
            rank(report, &scope.homes[i], usage);
        survey_release(&survey);
    }
    measure_folders(report, &scope);
    tombstones_release(&report->tombstones);
    scope_release(&scope);
}

static void print_coverage(const struct report *report)
{
    const struct layout_answer *layout = report->layout;
    if (layout->coverage == COVERAGE_VERSIONED)
        printf("%s is versioned.\n", show_text(report->path));
    else
        printf("%s is not versioned: %s.\n", show_text(report->path),
               coverage_reason(layout->coverage));
    if (layout->rule_file[0])
        printf("  rule     %s:%u: %s\n", show_path(layout->rule_file), layout->rule_line,
               show_text(layout->rule));
    if (layout->coverage == COVERAGE_SYSTEM || layout->coverage == COVERAGE_CACHE)
        puts("  except   by a run that starts there, or after 'wayback include'");
    if (layout->coverage == COVERAGE_VERSIONED && layout->placement == PLACEMENT_SIDECAR)
        puts("  history  in sidecars, beside each file");
    else if (layout->coverage == COVERAGE_VERSIONED)
        printf("  history  in %s store, %s\n",
               layout->placement == PLACEMENT_STORE ? "the" : "your own", show_text(layout->store));
    if (layout->coverage == COVERAGE_VERSIONED && layout->is_off_disk)
        puts("           on another file system, as a last resort: old contents leave this one");
    printf("  space    %s", show_size(report->space));
    if (report->has_total)
        printf(" here, %s in all", show_size(report->total));
    putchar('\n');
}

static void print_rules(const struct retention *rules)
{
    puts(rules->is_broken ? "\nRetention (nothing is deleted until the config file is mended)"
                          : "\nRetention");
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++) {
        const struct retention_rule *rule = &rules->of[kind];
        char *value = rule_format(kind, rule);
        printf("  %-13s %-10s ", rule_name(kind), value);
        free(value);
        if (rule->origin)
            printf("%s:%u\n", show_text(rule->origin), rule->line);
        else
            puts("default");
    }
    struct snapshot *snapshots = NULL;
    size_t count = 0;
    snapshots_load(&snapshots, &count);
    if (count)
        printf("  All history since %s is kept for the snapshot %s.\n",
               show_time(snapshots[0].time), show_word(snapshots[0].name));
    free(snapshots);
}

static void print_trial(const struct trial *trial)
{
    if (trial->why_elsewhere)
        printf("\nWays of changing a file, as tried just now in a temporary folder (%s)\n",
               trial->why_elsewhere);
    else
        puts("\nWays of changing a file, as tried just now in this directory");
    for (const struct probe_result *probe = trial->routes; probe < trial->routes + PROBE_ROUTES;
         probe++)
        printf("  %-16s %s%s\n", probe->route,
               probe->is_protected ? "protected" : "NOT protected: ",
               probe->is_protected ? "" : show_text(probe->reason));
    printf("\nFile system: %s\n",
           trial->file_system[0] ? show_text(trial->file_system) : "unknown");
    bool is_weak = false;
    for (enum weakness weakness = 0; weakness < WEAKNESS_COUNT; weakness++) {
        if (trial->has[weakness])
            printf("  %s\n", weakness_text(weakness));
        is_weak |= trial->has[weakness];
    }
    if (!is_weak)
        puts(trial->why_elsewhere ? "  not tried" : "  weakens nothing");
}

static void print_folders(const struct report *report)
{
    if (report->folder_count)
        puts("\nUse by folder");
    uint64_t rest = 0;
    for (size_t i = 0; i < report->folder_count; i++) {
        const struct large_history *folder = &report->folders[i];
        if (i < FOLDERS_SHOWN)
            printf("  %10s  %s\n", show_size(folder->space), show_path(folder->path));
        else
            rest += folder->space;
    }
    if (rest)
        printf("  %10s  in %s\n", show_size(rest),
               show_count(report->folder_count - FOLDERS_SHOWN, "other folder"));
}

static void print_text(const struct report *report)
{
    print_coverage(report);
    print_folders(report);
    if (report->largest[0].path)
        puts("\nLargest histories");
    for (size_t i = 0; i < LARGEST_COUNT && report->largest[i].path; i++)
        printf("  %10s  %s\n", show_size(report->largest[i].space),
               show_path(report->largest[i].path));
    print_rules(report->rules);
    print_trial(&report->trial);
}

static void print_json_path(const struct report *report)
{
    static const char *const PLACEMENTS[] = {[PLACEMENT_SIDECAR] = "sidecar",
                                             [PLACEMENT_STORE] = "store",
                                             [PLACEMENT_MOUNT_STORE] = "user-store",
                                             [PLACEMENT_USER_STORE] = "user-store"};
    const struct layout_answer *layout = report->layout;
    bool is_versioned = layout->coverage == COVERAGE_VERSIONED;
    bool has_rule = layout->rule_file[0];
    json_begin();
    json_string("type", "path");
    json_string("path", report->path);
    json_bool("versioned", is_versioned);
    json_string("coverage", coverage_key(layout->coverage));
    json_string("placement", is_versioned ? PLACEMENTS[layout->placement] : NULL);
    json_string("store",
                is_versioned && layout->placement != PLACEMENT_SIDECAR ? layout->store : NULL);
    json_string("rule", has_rule ? layout->rule : NULL);
    json_string("rule_file", has_rule ? layout->rule_file : NULL);
    json_number_or_null("rule_line", layout->rule_line, has_rule);
    json_number("size", report->space);
    json_number_or_null("total_size", report->total, report->has_total);
    json_end();
}

static void print_json_trial(const struct trial *trial)
{
    for (size_t i = 0; i < PROBE_ROUTES; i++) {
        const struct probe_result *probe = &trial->routes[i];
        json_begin();
        json_string("type", "route");
        json_string("name", probe->key);
        json_bool("protected", probe->is_protected);
        json_string("reason", probe->is_protected ? NULL : probe->reason);
        json_end();
    }
    json_begin();
    json_string("type", "file-system");
    json_string("name", trial->file_system[0] ? trial->file_system : NULL);
    json_bool("tried", !trial->why_elsewhere);
    json_string("reason", trial->why_elsewhere);
    json_end();
    for (enum weakness weakness = 0; weakness < WEAKNESS_COUNT; weakness++) {
        if (!trial->has[weakness])
            continue;
        json_begin();
        json_string("type", "weakness");
        json_string("name", weakness_key(weakness));
        json_string("text", weakness_text(weakness));
        json_end();
    }
}

static void print_json_size(const char *type, const struct large_history *history)
{
    json_begin();
    json_string("type", type);
    json_string("path", history->path);
    json_number("size", history->space);
    json_end();
}

static void print_json(const struct report *report)
{
    print_json_path(report);
    for (size_t i = 0; i < LARGEST_COUNT && report->largest[i].path; i++)
        print_json_size("largest", &report->largest[i]);
    for (size_t i = 0; i < report->folder_count; i++)
        print_json_size("folder", &report->folders[i]);
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++) {
        const struct retention_rule *rule = &report->rules->of[kind];
        json_begin();
        json_string("type", "retention");
        json_string("name", rule_name(kind));
        char *value = rule_format(kind, rule);
        json_string("value", value);
        free(value);
        json_string("file", rule->origin);
        json_number_or_null("line", rule->line, rule->origin != NULL);
        json_end();
    }
    print_json_trial(&report->trial);
}

static int run_status(const struct arguments *arguments)
{
    const char *operand = arguments->count ? arguments->operands[0] : ".";
    char *path = operand_resolve(operand, true);
    if (!path)
        return STATUS_FAILED;
    struct file_info info;
    bool is_directory = path_stat(path, &info) == 0 ? S_ISDIR(info.state.mode)
                                                    : operand[strlen(operand) - 1] == '/';
    struct report report = {.path = path, .has_total = !arguments->count};
    struct problems problems = {0};
    struct retention_config config = {.problems = &problems};
    report.layout = coverage_explain(path, is_directory);
    if (report.layout) {
        bool has_store = report.layout->placement == PLACEMENT_STORE;
        report.rules = retention_for(&config, has_store ? report.layout->store : NULL);
        problems_print(&problems);
        measure(&report);
        trial_run(path, report.layout->coverage == COVERAGE_VERSIONED, &report.trial);
        (option_given(arguments, "json") ? print_json : print_text)(&report);
    }
    for (size_t i = 0; i < LARGEST_COUNT; i++)
        free(report.largest[i].path);
    for (size_t i = 0; i < report.folder_count; i++)
        free(report.folders[i].path);
    free(report.folders);
    free(path);
    retention_config_release(&config);
    return !report.layout || config.has_faults ? STATUS_FAILED : STATUS_DONE;
}

const struct command status_command = {
    .name = "status",
    .operands = "[PATH]",
    .summary = "show what is versioned, where, and the space that it takes",
    .description = "Says whether PATH, or the working directory, is versioned, by which rule, and "
                   "where its history goes. It shows the space used, by folder too, the largest "
                   "histories and the rules of retention. Then it makes a real change in that "
                   "directory by each route, reads it back, and reports which are protected and "
                   "what the file system weakens. It leaves nothing behind.",
    .options = (const struct command_option[]){OPTION_JSON, {0}},
    .examples =
        (const struct example[]){
            {"wayback status", "this directory, and all of your history"},
            {"wayback status build/app.o", "which rule applies to one path"},
            {0},
        },
    .max_operands = 1,
    .run = run_status,
};
