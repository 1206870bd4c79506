/*
 * A line for fzf has three fields, with tabs between: its index, the words of its preview in hex,
 * and the text that is shown.
 */
#include "cli/commands/common/picker.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/child.h"
#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/run/runner.h"

#define CLI_VARIABLE "WAYBACK_PICKER_CLI"

enum {
    FZF_NO_MATCH = 1,
    FZF_INTERRUPTED = 130,
    MOST_PREVIEW_LINES = 5000,
    HEX = 16,
};

void picker_add(struct picker *picker, const char *text, const char *const preview[])
{
    char field[sizeof "18446744073709551615\t"];
    buffer_add(&picker->lines, field, (size_t)sprintf(field, "%zu\t", picker->count++));
    for (; *preview; preview++)
        for (size_t i = 0, size = strlen(*preview) + 1; i < size; i++)
            buffer_add(&picker->lines, field,
                       (size_t)sprintf(field, "%02x", (unsigned char)(*preview)[i]));
    buffer_add(&picker->lines, "\t", 1);
    buffer_add(&picker->lines, text, strlen(text));
    buffer_add(&picker->lines, "\n", 1);
}

int picker_check(void)
{
    char path[PATH_MAX];
    if (!program_search("fzf", getenv("PATH"), path)) {
        message("browse needs the program fzf, which is not installed");
        hint("install the package of that name, as with 'sudo apt install fzf'");
    } else if (!isatty(STDIN_FILENO) || !isatty(STDERR_FILENO)) {
        message("browse needs a terminal");
    } else {
        return STATUS_DONE;
    }
    hint("'wayback runs', 'wayback log PATH' and 'wayback ls --deleted' list the same");
    return STATUS_FAILED;
}

/* fzf prints the key on one line, and the chosen line on the next. */
static void parse_pick(const struct picker *picker, const char *output, struct pick *pick)
{
    size_t key_length = strcspn(output, "\n");
    if (!output[key_length] || key_length >= PICK_KEY_CAPACITY)
        return;
    const char *line = output + key_length + 1;
    char *end = NULL;
    memcpy(pick->key, output, key_length);
    pick->index = strtoul(line, &end, 10);
    pick->is_made = end != line && *end == '\t' && pick->index < picker->count;
}

int picker_run(const struct picker *picker, struct pick *pick)
{
    static const char PREVIEW[] = "\"$" CLI_VARIABLE "\" preview {2}";
    /* The first options take back any of the user's own that would choose, or alter the output. */
    // clang-format off
    const char *const argv[] = {
        "fzf", "--no-multi", "--no-print-query", "--no-select-1", "--no-exit-0", "--no-expect",
        "--no-read0", "--no-print0", "--no-tac", "--no-header-lines",
        "--no-sort", "--exact", "--no-hscroll", "--layout=reverse", "--info=inline",
        "--delimiter=\t", "--with-nth=3..", "--nth=..",
        "--preview", PREVIEW, "--preview-window=down,60%,border-top",
        "--prompt", picker->prompt, "--header", picker->header, "--expect", picker->keys, NULL};
    // clang-format on
    *pick = (struct pick){0};
    progress_clear();
    setenv(CLI_VARIABLE, runner_cli_path(), 1);
    struct buffer output = {0};
    int status = child_run(argv, &picker->lines, &output, NULL);
    if (status == 0)
        parse_pick(picker, (const char *)output.bytes, pick);
    buffer_release(&output);
    if (status < 0)
        return fail(STATUS_FAILED, "can't run fzf: %s", strerror(-status));
    if (status && status != FZF_NO_MATCH && status != FZF_INTERRUPTED)
        return fail(STATUS_FAILED, "fzf failed with status %d", status);
    return STATUS_DONE;
}

void picker_release(struct picker *picker)
{
    buffer_release(&picker->lines);
    picker->count = 0;
}

/* The preview. */

static const char *colour_of_line(const char *line)
{
    static const struct {
        const char *start;
        enum colour colour;
    } KINDS[] = {
        {"diff ", COLOUR_BOLD}, {"--- ", COLOUR_BOLD}, {"+++ ", COLOUR_BOLD},
        {"@@", COLOUR_CYAN},    {"+", COLOUR_GREEN},   {"-", COLOUR_RED},
    };
    for (size_t i = 0; i < sizeof KINDS / sizeof *KINDS; i++)
        if (strncmp(line, KINDS[i].start, strlen(KINDS[i].start)) == 0)
            return colour(KINDS[i].colour);
    return "";
}

/* A file's own control characters must not reach the terminal. */
static void print_safely(const struct buffer *output)
{
    const char *line = (const char *)output->bytes;
    const char *end = line + output->length;
    for (size_t count = 0; line < end && count < MOST_PREVIEW_LINES; count++) {
        const char *newline = memchr(line, '\n', (size_t)(end - line));
        size_t length = (size_t)((newline ? newline : end) - line);
        printf("%s%s%s\n", colour_of_line(line), show_line(line, length), colour(COLOUR_PLAIN));
        line += length + 1;
    }
    if (line < end)
        puts("...");
}

static bool decode_words(const char *token, struct buffer *words)
{
    size_t length = strlen(token);
    if (!length || length % 2 || strspn(token, "0123456789abcdef") != length)
        return false;
    for (; *token; token += 2) {
        const char pair[] = {token[0], token[1], '\0'};
        uint8_t byte = (uint8_t)strtoul(pair, NULL, HEX);
        buffer_add(words, &byte, 1);
    }
    return strcmp(token - 2, "00") == 0;
}

/* A command's remarks would push the diff down, so they are shown only where they explain a gap. */
static int print_preview(const char *const argv[])
{
    struct buffer output = {0};
    struct buffer remarks = {0};
    int status = child_run(argv, NULL, &output, &remarks);
    output_assume_terminal();
    if (status > STATUS_FAILED || (status >= 0 && !output.length))
        print_safely(&remarks);
    if (status >= 0)
        print_safely(&output);
    if (status == STATUS_DONE && !output.length)
        puts("no difference");
    buffer_release(&output);
    buffer_release(&remarks);
    return status < 0 ? fail(STATUS_FAILED, "no preview: %s", strerror(-status)) : STATUS_DONE;
}

int picker_preview(const char *token)
{
    struct buffer words = {0};
    if (!decode_words(token, &words)) {
        buffer_release(&words);
        return fail(STATUS_USAGE, "'%s' is not a preview", token);
    }
    const char **argv = NULL;
    size_t count = 0;
    ARRAY_PUSH(argv, count, runner_cli_path());
    for (size_t at = 0; at < words.length; at += strlen(argv[count - 1]) + 1)
        ARRAY_PUSH(argv, count, (const char *)words.bytes + at);
    ARRAY_PUSH(argv, count, NULL);
    int status = print_preview(argv);
    buffer_release(&words);
    free(argv);
    return status;
}
