/* `exclude` and `include`: both edit the user's own rules, where each path has at most one line. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands/commands.h"
#include "cli/history/path.h"
#include "cli/storage/coverage.h"
#include "cli/storage/files.h"
#include "cli/support/memory.h"
#include "cli/support/show.h"
#include "cli/support/target.h"

/* A pattern that matches the path. No line can hold a line break, so any byte stands for that. */
static char *pattern_of(const char *path)
{
    struct buffer pattern = {0};
    for (const char *at = path; *at; at++) {
        if (strchr("*?[\\", *at) || (*at == ' ' && !at[1]))
            buffer_add(&pattern, "\\", 1);
        buffer_add(&pattern, *at == '\n' || *at == '\r' ? "?" : at, 1);
    }
    buffer_add(&pattern, "", 1);
    return (char *)pattern.bytes;
}

static bool line_is_about(const char *line, size_t length, const char *pattern)
{
    if (length && line[0] == '!') {
        line++;
        length--;
    }
    length -= length && line[length - 1] == '/';
    return length == strlen(pattern) && memcmp(line, pattern, length) == 0;
}

static int make_directories(const char *path)
{
    int error = (int)SYS(mkdir, path, S_IRWXU);
    if (error == -ENOENT) {
        char *parent = path_parent(path);
        error = make_directories(parent);
        free(parent);
        if (!error)
            error = (int)SYS(mkdir, path, S_IRWXU);
    }
    return error == -EEXIST ? 0 : error;
}

static void copy_other_lines(struct buffer *kept, const char *text, const char *pattern)
{
    for (const char *line = text, *next; *line; line = next) {
        size_t length = strcspn(line, "\r\n");
        next = line + length;
        next += *next == '\r';
        next += *next == '\n';
        if (line_is_about(line, length, pattern))
            continue;
        buffer_add(kept, line, length);
        buffer_add(kept, "\n", 1);
    }
}

/* Removes the path's line. With a `sign`, "" to exclude or "!" to include, adds one at the end. */
static int set_rule(const char *file, const char *path, const char *sign)
{
    struct buffer old = {0};
    struct buffer new = {0};
    char *pattern = pattern_of(path);
    int error = text_file_read(file, &old);
    copy_other_lines(&new, (const char *)old.bytes, pattern);
    if (sign) {
        buffer_add(&new, sign, strlen(sign));
        buffer_add(&new, pattern, strlen(pattern));
        buffer_add(&new, "\n", 1);
    }
    if (error == -ENOENT && sign)
        error = make_directories(layout_config_directory());
    if (!error)
        error = file_replace(file, &new);
    layout_announce_change();
    buffer_release(&old);
    buffer_release(&new);
    free(pattern);
    if (error && (sign || error != -ENOENT))
        return fail(STATUS_FAILED, "can't update %s: %s", file, strerror(-error));
    return STATUS_DONE;
}

static int exclude_path(const char *file, const char *path)
{
    int status = set_rule(file, path, "");
    if (!status)
        printf("%s is excluded from now on. 'wayback forget' erases any history that it has.\n",
               show_path(path));
    return status;
}

static int include_path(const char *file, const char *path)
{
    struct file_info info;
    bool is_directory = path_stat(path, &info) == 0 && S_ISDIR(info.state.mode);
    int status = set_rule(file, path, NULL);
    const struct layout_answer *answer = status ? NULL : coverage_explain(path, is_directory);
    if (!answer)
        return STATUS_FAILED;
    if (answer->coverage == COVERAGE_HISTORY)
        return fail(STATUS_FAILED, "%s can't be versioned: %s", path_shortened(path),
                    coverage_reason(answer->coverage));
    if (answer->coverage != COVERAGE_VERSIONED)
        status = set_rule(file, path, "!");
    if (!status)
        printf("%s is versioned from now on.\n", show_path(path));
    return status;
}

static int switch_path(const struct arguments *arguments, const char *file, const char *operand)
{
    char *path = operand_resolve(operand, false);
    if (!path)
        return STATUS_FAILED;
    int status = STATUS_DONE;
    struct file_info info;
    if (path_stat(path, &info) != 0)
        message("%s does not exist; the rule holds for whatever gets that name", operand);
    if (strcmp(path, "/") == 0)
        status = fail(STATUS_FAILED, "a rule can't cover / itself; name the directories in it");
    else if (option_given(arguments, "dry-run"))
        printf("would %s %s\n", arguments->command->name, show_path(path));
    else if (arguments->command == &exclude_command)
        status = exclude_path(file, path);
    else
        status = include_path(file, path);
    free(path);
    return status;
}

static int run_switch(const struct arguments *arguments)
{
    if (!layout_config_directory()[0])
        return fail(STATUS_FAILED,
                    "there is nowhere to keep the rule: set HOME or XDG_CONFIG_HOME");
    char *written = path_join(layout_config_directory(), USER_RULES_NAME);
    /* People keep their config files as links into a repository. */
    char *file = operand_resolve(written, true);
    int status = file ? STATUS_DONE : STATUS_FAILED;
    for (size_t i = 0; file && i < arguments->count; i++)
        status = status_worst(status, switch_path(arguments, file, arguments->operands[i]));
    free(file);
    free(written);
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
    .run = run_switch,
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
    .run = run_switch,
};
