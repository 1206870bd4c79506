#include "cli/commands/manual/manual.h"

/* NULL for a character that stands for itself. Quotes, dashes and tildes must survive a paste. */
static const char *roff_escape(char character)
{
    switch (character) {
    case '\n':
        return "\n.PP\n\\&";
    case '\'':
        return "\\(aq";
    case '-':
        return "\\-";
    case '~':
        return "\\(ti";
    case '\\':
        return "\\e";
    default:
        return NULL;
    }
}

static void print_roff(const char *text)
{
    fputs("\\&", stdout); /* so that a leading dot or quote is text */
    for (; *text; text++) {
        const char *escape = roff_escape(*text);
        if (escape)
            fputs(escape, stdout);
        else
            putchar(*text);
    }
}

static void print_line(const char *before, const char *text, const char *after)
{
    fputs(before, stdout);
    print_roff(text);
    fputs(after, stdout);
}

static void print_terms(const struct example *terms)
{
    for (; terms->line; terms++) {
        print_line(".TP\n\\fB", terms->line, "\\fR\n");
        print_line("", terms->meaning, "\n");
    }
}

static void print_option(const struct command_option *option)
{
    fputs(".TP\n", stdout);
    if (option->letter)
        printf("\\fB\\-%c\\fR, ", option->letter);
    print_line("\\fB\\-\\-", option->name, "\\fR");
    if (option->value)
        print_line(" \\fI", option->value, "\\fR");
    print_line("\n", option->help, "\n");
}

static void print_command(const struct command *command)
{
    printf(".SS \"%s%s", command_prefix(command), command->name);
    print_line(" ", command->operands, "\"\n");
    print_line("", command->description, "\n");
    for (const struct command_option *option = command->options; option && option->name; option++)
        print_option(option);
    puts(".PP\nExamples:\n.RS 2");
    print_terms(command->examples);
    puts(".RE");
}

static void print_section(const char *title, const struct example *terms)
{
    printf(".SH %s\n", title);
    print_terms(terms);
}

void man_page_print(void)
{
    puts(".TH WAYBACK 1 \"\" \"Wayback " WAYBACK_VERSION "\" \"User Commands\"\n"
         ".nh\n.ad l\n"
         ".SH NAME\n"
         "wayback, vstat, vrevert, vextract, vrm \\- undo for the file system\n"
         ".SH SYNOPSIS\n"
         "\\fBwayback\\fR \\fICOMMAND\\fR [\\fIOPTION\\fR...] [\\fIARGUMENT\\fR...]\n.br\n"
         "\\fBLD_PRELOAD=libwayback.so\\fR \\fIPROGRAM\\fR [\\fIARGUMENT\\fR...]\n"
         ".SH DESCRIPTION\n"
         "Before each call that would change a file, a program under Wayback saves what the call\n"
         "would destroy. The commands below play those records backward. They give the exact old\n"
         "bytes, or exit with status 3 and say why they can't. Going back is recorded too, so it\n"
         "loses nothing. No root, mount or daemon is needed.");
    print_terms(FIRST_STEPS);
    puts(".SH COMMANDS\n"
         "Each takes \\fB\\-\\-help\\fR. Those that change things ask first only on a terminal.");
    for (const struct command *const *command = COMMANDS; *command; command++)
        if (!((*command)->flags & COMMAND_HIDDEN))
            print_command(*command);
    print_section("WHEN", WHEN_FORMS);
    puts(".PP\nA WHEN may also follow a path, as in \\fBnotes.txt@10m\\fR or\n"
         "\\fBsrc@yesterday/main.c\\fR. Under Wayback, any program can read such a path.");
    print_section("EXIT STATUS", EXIT_STATUSES);
    puts(".PP\n\\fBrun\\fR and \\fBshell\\fR pass on their program's status. For \\fBdiff\\fR, 1 "
         "means a difference.");
    print_section("ENVIRONMENT", VARIABLES);
    print_section("FILES", FILES);
    puts(".SH SEE ALSO\n\\fBdiff\\fR(1), \\fBpatch\\fR(1), \\fBld.so\\fR(8)");
}
