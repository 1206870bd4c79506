#include <stdio.h>
#include <stdlib.h>

#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/json.h"
#include "cli/commands/common/target.h"
#include "cli/gc/scope.h"
#include "cli/gc/verify.h"
#include "cli/logfile/readers.h"

struct findings {
    bool as_json;
    uint64_t counts[FLAW_DAMAGE + 1];
};

static void print_flaw(void *context, const struct flaw *flaw)
{
    static const char *const SEVERITIES[] = {
        [FLAW_HARMLESS] = "harmless", [FLAW_UNCHECKED] = "unchecked", [FLAW_DAMAGE] = "damage"};
    struct findings *findings = context;
    findings->counts[flaw->severity]++;
    progress_clear();
    if (findings->as_json) {
        json_begin();
        json_string("severity", SEVERITIES[flaw->severity]);
        json_string("file", flaw->file);
        json_string("path", flaw->path);
        json_string("problem", flaw->problem);
        json_end();
        return;
    }
    printf("%s: %s%s", show_path(flaw->file),
           flaw->severity == FLAW_UNCHECKED ? "not checked: " : "", flaw->problem);
    if (flaw->path)
        printf(" (history of %s)", show_path(flaw->path));
    putchar('\n');
}

static int check_scope(const struct scope *scope, bool as_json)
{
    struct findings findings = {.as_json = as_json};
    struct verification verification = {.report = print_flaw, .context = &findings};
    for (size_t i = 0; i < scope->count; i++) {
        progress_show("checking", i, scope->count);
        readers_enter();
        verify_home(&verification, &scope->homes[i]);
        readers_leave();
    }
    progress_clear();
    tombstones_release(&verification.tombstones);
    uint64_t flaws = findings.counts[FLAW_DAMAGE];
    if (!as_json)
        printf("Checked %s in %s: %s.\n", show_count(verification.record_count, "record"),
               show_count(verification.log_count, "log"),
               flaws ? show_count(flaws, "flaw") : "all sound");
    if (flaws && !as_json)
        puts("Versions that depend on damaged bytes are refused; all others still come back "
             "exactly.");
    if (flaws)
        return STATUS_PARTIAL;
    return findings.counts[FLAW_UNCHECKED] ? STATUS_FAILED : STATUS_DONE;
}

static int run_check(const struct arguments *arguments)
{
    const char *operand = arguments->count ? arguments->operands[0] : ".";
    char *path = operand_resolve(operand, true);
    if (!path)
        return STATUS_FAILED;
    struct scope scope = {0};
    scope_add_path(&scope, path);
    scope_sort(&scope);
    bool is_known = path_mode(path) || scope_has_history(&scope);
    int status =
        is_known ? check_scope(&scope, option_given(arguments, "json")) : report_no_history(path);
    scope_release(&scope);
    free(path);
    return status;
}

const struct command check_command = {
    .name = "check",
    .operands = "[PATH]",
    .summary = "verify that history is undamaged",
    .description =
        "Reads every record and every saved byte of PATH, or of the working directory, "
        "and names each flaw. It changes nothing. The exit status is 3 if there is damage.",
    .options = (const struct command_option[]){OPTION_JSON, {0}},
    .examples =
        (const struct example[]){
            {"wayback check", "verify the history of this tree"},
            {"wayback check notes.txt", "verify that of one file"},
            {0},
        },
    .max_operands = 1,
    .run = run_check,
};
