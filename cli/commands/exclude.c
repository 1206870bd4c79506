/* `exclude` and `include`. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/coverage.h"
#include "cli/commands/common/rule_files.h"
#include "cli/commands/common/target.h"
#include "cli/commands/common/user_rules.h"

static int exclude_path(const char *path)
{
    int status = user_rule_set(path, USER_RULE_EXCLUDE);
    if (!status)
        printf("%s is excluded from now on. 'wayback forget' erases any history that it has.\n",
               show_path(path));
    return status;
}

/* Takes back the user's rule for the path. Only if it is still not versioned is a rule added. */
static int include_path(const char *path)
{
    int status = user_rule_set(path, USER_RULE_NONE);
    if (status)
        return status;
    const struct layout_answer *answer = coverage_explain(path, S_ISDIR(path_mode(path)));
    if (!answer)
        return STATUS_FAILED;
    if (answer->coverage == COVERAGE_HISTORY)
        return fail(STATUS_FAILED, "%s can't be versioned: %s", path_shortened(path),
                    coverage_reason(answer->coverage));
    if (answer->coverage != COVERAGE_VERSIONED)
        status = user_rule_set(path, USER_RULE_INCLUDE);
    if (!status)
        printf("%s is versioned from now on.\n", show_path(path));
    return status;
}

static int exclude_or_include(const struct arguments *arguments, const char *operand)
{
    char *path = operand_resolve(operand, false);
    if (!path)
        return STATUS_FAILED;
    int status = STATUS_DONE;
    if (!path_mode(path))
        message("%s does not exist; the rule holds for whatever gets that name", operand);
    if (strcmp(path, "/") == 0)
        status = fail(STATUS_FAILED, "a rule can't cover / itself; name the directories in it");
    else if (option_given(arguments, "dry-run"))
        printf("would %s %s\n", arguments->command->name, show_path(path));
    else if (arguments->command == &exclude_command)
        status = exclude_path(path);
    else
        status = include_path(path);
    if (!status)
        rule_files_check(path);
    free(path);
    return status;
}

static int run_either(const struct arguments *arguments)
{
    int status = STATUS_DONE;
    for (size_t i = 0; i < arguments->count; i++)
        status = status_worst(status, exclude_or_include(arguments, arguments->operands[i]));
    return status;
}

static const struct command_option OPTIONS[] = {OPTION_DRY_RUN, OPTION_YES, {0}};

const struct command exclude_command = {
    .name = "exclude",
    .operands = "PATH...",
    .summary = "stop versioning a file or a directory",
    .description =
        "Changes to PATH, and to all that is beneath it, are no longer saved, and revert "
        "and undo leave it alone. The history that it has stays. The rule is kept in "
        "~/.config/wayback/ignore, and outranks every .waybackignore file.\n"
        "For patterns, write a .waybackignore file in the syntax of .gitignore.",
    .options = OPTIONS,
    .examples =
        (const struct example[]){
            {"wayback exclude build", "keep no history of build output"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .run = run_either,
};

const struct command include_command = {
    .name = "include",
    .operands = "PATH...",
    .summary = "version a file or a directory again",
    .description = "Takes back 'wayback exclude'. It also overrides a .waybackignore file, an "
                   "excluded parent, and the built-in list of system trees.",
    .options = OPTIONS,
    .examples =
        (const struct example[]){
            {"wayback include build/notes.txt", "version one file in an excluded directory"},
            {"wayback include /etc/nginx", "version part of a system tree"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .run = run_either,
};
