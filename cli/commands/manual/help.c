#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/commands/manual/manual.h"

enum {
    LINE_WIDTH = 80,
    INDENT = 2,
    COMMAND_WIDTH = 12,
    TERM_WIDTH = 26,
};

/* The cursor is at `margin`, where further lines start too. */
static void print_wrapped(FILE *out, const char *text, int margin)
{
    int column = margin;
    while (*text) {
        int length = (int)strcspn(text, " \n");
        if (column > margin && column + 1 + length > LINE_WIDTH)
            column = fprintf(out, "\n%*s", margin, "") - 1;
        column += fprintf(out, "%s%.*s", column > margin ? " " : "", length, text);
        text += length;
        if (*text == '\n')
            column = fprintf(out, "\n\n%*s", margin, "") - 2;
        text += *text != '\0';
    }
    fputc('\n', out);
}

static void print_term(FILE *out, const char *term, int width, const char *meaning)
{
    int column = fprintf(out, "%*s%s", INDENT, "", term);
    if (column > width) {
        fputc('\n', out);
        column = 0;
    }
    fprintf(out, "%*s", INDENT + width - column, "");
    print_wrapped(out, meaning, INDENT + width);
}

static void print_terms(FILE *out, const char *heading, const struct example *terms)
{
    fprintf(out, "%s:\n", heading);
    for (; terms->line; terms++)
        print_term(out, terms->line, TERM_WIDTH, terms->meaning);
}

static void print_examples(FILE *out, const struct example *examples)
{
    fputs("\nExamples:\n", out);
    for (; examples->line; examples++) {
        fprintf(out, "%*s%s\n%*s", INDENT, "", examples->line, 3 * INDENT, "");
        print_wrapped(out, examples->meaning, 3 * INDENT);
    }
}

void help_print_overview(FILE *out)
{
    fputs("Wayback is undo for the file system.\n\n"
          "Usage: wayback COMMAND [OPTION...] [ARGUMENT...]\n\nCommands:\n",
          out);
    for (const struct command *const *command = COMMANDS; *command; command++)
        if (!((*command)->flags & (COMMAND_HIDDEN | COMMAND_IS_LINK)))
            print_term(out, (*command)->name, COMMAND_WIDTH, (*command)->summary);
    print_examples(out, FIRST_STEPS);
    fputs("\n'wayback COMMAND --help' has more, and 'wayback help when' says how to name a\n"
          "moment. 'wayback --version' prints the version.\n",
          out);
}

void help_print_when(void)
{
    print_terms(stdout, "WHEN, in an option or as PATH@WHEN", WHEN_FORMS);
}

/* Returns whether the option takes a WHEN. */
static bool print_option(const struct command_option *option)
{
    char letter[] = {'-', option->letter, ',', '\0'};
    char *term = memory_format("%3s --%s%s%s", option->letter ? letter : "", option->name,
                               option->value ? " " : "", option->value ? option->value : "");
    print_term(stdout, term, TERM_WIDTH, option->help);
    free(term);
    return option_takes_when(option);
}

void help_print_command(const struct command *command)
{
    static const struct command_option HELP = {"help", 'h', NULL, "show this help"};
    printf("Usage: %s%s [OPTION...] %s\n\n", command_prefix(command), command->name,
           command->operands);
    print_wrapped(stdout, command->description ? command->description : command->summary, 0);
    puts("\nOptions:");
    bool takes_when = false;
    for (const struct command_option *option = command->options; option && option->name; option++)
        takes_when |= print_option(option);
    print_option(&HELP);
    if (takes_when) {
        putchar('\n');
        help_print_when();
    }
    if (command->examples)
        print_examples(stdout, command->examples);
}
