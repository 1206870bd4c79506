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
#include "cli/gc/tally.h"
#include "cli/history/past_homes.h"
#include "cli/history/snapshots.h"

enum {
    LARGEST_COUNT = 5,
    FOLDERS_SHOWN = 10,
};

struct report {
    const char *path;
    const struct layout_answer *layout;
    const struct retention *rules;
    uint64_t space;
    uint64_t total; /* of all this user's history; only without an operand */
    bool has_total;
    struct tally files;
    struct tally folders;
    struct tombstones tombstones;
    struct trial trial;
};

static void measure_files(struct report *report, const struct home *home)
{
    struct survey survey;
    survey_take(&survey, home);
    for (const struct name_usage *usage = survey.names; usage; usage = usage->hh.next) {
        if (!usage->space || !usage->name[0])
            continue;
        char *path = home_user_path(&report->tombstones, home->path, usage->name);
        tally_add(&report->files, path, usage->newest, usage->space);
        free(path);
    }
    survey_release(&survey);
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

static void measure_folder(struct report *report, const struct home *home)
{
    uint64_t space = home_space(home);
    if (!space)
        return;
    char *path = home_user_path(&report->tombstones, home->path, "");
    cut_to_folder(path, report->path);
    tally_add(&report->folders, path, 0, space);
    free(path);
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
        measure_files(report, &scope.homes[i]);
        measure_folder(report, &scope.homes[i]);
    }
    tally_sort(&report->files);
    tally_sort(&report->folders);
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

/* Returns the space of those that it leaves out. */
static uint64_t print_largest(const char *title, const struct tally *tally, size_t most)
{
    if (tally->count)
        printf("\n%s\n", title);
    uint64_t rest = tally->space;
    for (const struct path_space *row = tally->paths; row && most--; row = row->hh.next) {
        printf("  %10s  %s\n", show_size(row->space), show_path(row->path));
        rest -= row->space;
    }
    return rest;
}

static void print_text(const struct report *report)
{
    print_coverage(report);
    uint64_t rest = print_largest("Use by folder", &report->folders, FOLDERS_SHOWN);
    if (rest)
        printf("  %10s  in %s\n", show_size(rest),
               show_count(report->folders.count - FOLDERS_SHOWN, "other folder"));
    print_largest("Largest histories", &report->files, LARGEST_COUNT);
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

static void print_json_largest(const char *type, const struct tally *tally, size_t most)
{
    for (const struct path_space *row = tally->paths; row && most--; row = row->hh.next) {
        json_begin();
        json_string("type", type);
        json_string("path", row->path);
        json_number("size", row->space);
        json_end();
    }
}

static void print_json(const struct report *report)
{
    print_json_path(report);
    print_json_largest("largest", &report->files, LARGEST_COUNT);
    print_json_largest("folder", &report->folders, report->folders.count);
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
    tally_release(&report.files);
    tally_release(&report.folders);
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
