/*
 * Completion scripts. Commands and options are written into them; snapshots and deleted names,
 * which change, come from `wayback complete`.
 */
#include <string.h>

#include "cli/commands/commands.h"
#include "cli/commands/manual/manual.h"

enum operand_kind {
    OPERAND_OTHER,
    OPERAND_PATH,
    OPERAND_PROGRAM,
    OPERAND_TOPIC,
    OPERAND_SNAPSHOT,
};

/* How each shell completes each kind. */
static const struct {
    const char *bash; /* the script's name for it */
    const char *zsh;
    const char *fish;
} OPERANDS[] = {
    [OPERAND_OTHER] = {"other", "'*:operand: '", "-f"},
    [OPERAND_PATH] = {"path", "'*:path:_wayback_path'",
                      "-a '(wayback complete gone -- (commandline -ct) 2>/dev/null)'"},
    [OPERAND_PROGRAM] = {"program", "'*:::program:_normal'",
                         "-a '(__fish_complete_subcommand --fcs-skip=2)'"},
    [OPERAND_TOPIC] = {"topic", "':topic:{_describe command subcommands; compadd when}'",
                       "-f -a when"},
    [OPERAND_SNAPSHOT] = {"snapshot", "'*:snapshot:_wayback_snapshot'",
                          "-f -a '(wayback complete snapshot)'"},
};

static enum operand_kind operand_kind_of(const struct command *command)
{
    if (command->flags & COMMAND_TAKES_PROGRAM)
        return OPERAND_PROGRAM;
    if (command == &help_command)
        return OPERAND_TOPIC;
    if (command == &snapshot_command)
        return OPERAND_SNAPSHOT;
    bool takes_path = strstr(command->operands, "PATH") || strstr(command->operands, "DIR");
    return takes_path ? OPERAND_PATH : OPERAND_OTHER;
}

static bool is_subcommand(const struct command *command)
{
    return !(command->flags & (COMMAND_HIDDEN | COMMAND_IS_LINK));
}

static void print_each(void (*print)(const struct command *command))
{
    for (const struct command *const *command = COMMANDS; *command; command++)
        if (!((*command)->flags & COMMAND_HIDDEN))
            print(*command);
}

static void print_link_name(const struct command *command)
{
    if (command->flags & COMMAND_IS_LINK)
        printf(" %s", command->name);
}

static void print_subcommand_name(const struct command *command)
{
    if (is_subcommand(command))
        printf(" %s", command->name);
}

/* For the inside of double quotes. `special` are further characters that need a backslash. */
static void print_quoted(const char *text, const char *special)
{
    for (; *text; text++) {
        if (strchr("\"$\\", *text) || strchr(special, *text))
            putchar('\\');
        putchar(*text);
    }
}

static void print_bash_case(const struct command *command)
{
    const struct command_option *option = NULL;
    printf("    %s) options='--help", command->name);
    for (option = command->options; option && option->name; option++)
        printf(" --%s", option->name);
    fputs("' moments='", stdout);
    for (option = command->options; option && option->name; option++) {
        if (option_takes_when(option))
            printf(" --%s ", option->name);
        if (option_takes_when(option) && option->letter)
            printf("-%c ", option->letter);
    }
    printf("' kind=%s ;;\n", OPERANDS[operand_kind_of(command)].bash);
}

void completion_print_bash(void)
{
    fputs("# shellcheck shell=bash\n"
          "_wayback() {\n"
          "    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}\n"
          "    local name=${COMP_WORDS[0]##*/} options='--help --version' moments='' kind=command\n"
          "    local commands='",
          stdout);
    print_each(print_subcommand_name);
    puts("'\n"
         "    [[ $name != wayback ]] || ((COMP_CWORD == 1)) || name=${COMP_WORDS[1]}\n"
         "    [[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}\n"
         "    [[ $word != = ]] || word=''\n"
         "    case $name in");
    print_each(print_bash_case);
    fputs(
        "    esac\n"
        "    mapfile -t COMPREPLY < <(\n"
        "        if [[ $moments == *\" $previous \"* ]]; then wayback complete when -- \"$word\"\n"
        "        elif [[ $word == -* ]]; then compgen -W \"$options\" -- \"$word\"\n"
        "        elif [[ $kind == command ]]; then compgen -W \"$commands\" -- \"$word\"\n"
        "        elif [[ $kind == topic ]]; then compgen -W \"$commands when\" -- \"$word\"\n"
        "        elif [[ $kind == snapshot ]]; then wayback complete snapshot -- \"$word\"\n"
        "        elif [[ $kind == program ]]; then\n"
        "            [[ $previous != -* && $previous != \"$name\" ]] || compgen -c -- \"$word\"\n"
        "        elif [[ $kind == path ]]; then\n"
        "            compgen -f -X '*.versionfs!*' -- \"$word\"\n"
        "            wayback complete gone -- \"$word\"\n"
        "        fi 2>/dev/null\n"
        "    )\n"
        "}\n"
        "complete -o filenames -o default -F _wayback wayback",
        stdout);
    print_each(print_link_name);
    putchar('\n');
}

static void print_zsh_summary(const struct command *command)
{
    if (!is_subcommand(command))
        return;
    printf("    \"%s:", command->name);
    print_quoted(command->summary, "`");
    puts("\"");
}

static void print_zsh_option(const struct command_option *option)
{
    const char *joiner = option->value ? "=" : "";
    if (option->letter)
        printf(" \\\n    {-%c,--%s%s}\"[", option->letter, option->name, joiner);
    else
        printf(" \\\n    \"--%s%s[", option->name, joiner);
    print_quoted(option->help, "`[]");
    putchar(']');
    if (option->value)
        printf(":%s:%s", option->value, option_takes_when(option) ? "_wayback_when" : " ");
    putchar('"');
}

static void print_zsh_case(const struct command *command)
{
    printf("%s) _arguments -s -S '--help[show help]'", command->name);
    for (const struct command_option *option = command->options; option && option->name; option++)
        print_zsh_option(option);
    printf(" %s ;;\n", OPERANDS[operand_kind_of(command)].zsh);
}

void completion_print_zsh(void)
{
    fputs("#compdef wayback", stdout);
    print_each(print_link_name);
    puts("\n_wayback_when() { compadd -- ${(f)\"$(wayback complete when)\"} }\n"
         "_wayback_snapshot() { compadd -- ${(f)\"$(wayback complete snapshot)\"} }\n"
         "_wayback_path() {\n"
         "    compadd -- ${(f)\"$(wayback complete gone -- ${(Q)PREFIX} 2>/dev/null)\"}\n"
         "    _files -g '^*.versionfs!*'\n"
         "}\n"
         "local -a subcommands\n"
         "subcommands=(");
    print_each(print_zsh_summary);
    puts(")\n"
         "if [[ ${words[1]:t} == wayback ]]; then\n"
         "    (( CURRENT > 2 )) || { _describe command subcommands; return }\n"
         "    shift words\n"
         "    (( CURRENT-- ))\n"
         "fi\n"
         "case ${words[1]:t} in");
    print_each(print_zsh_case);
    puts("esac");
}

static void start_fish_rule(const struct command *command)
{
    if (command->flags & COMMAND_IS_LINK)
        printf("complete -c %s", command->name);
    else
        printf("complete -c wayback -n '__wayback_is %s'", command->name);
}

static void end_fish_rule(const char *description)
{
    fputs(" -d \"", stdout);
    print_quoted(description, "");
    puts("\"");
}

static void print_fish_rules(const struct command *command)
{
    if (is_subcommand(command)) {
        printf("complete -c wayback -f -n '__fish_use_subcommand; or __wayback_is help' -a %s",
               command->name);
        end_fish_rule(command->summary);
    }
    start_fish_rule(command);
    printf(" %s\n", OPERANDS[operand_kind_of(command)].fish);
    for (const struct command_option *option = command->options; option && option->name; option++) {
        start_fish_rule(command);
        printf(" -l %s%s", option->name, option->value ? " -x" : "");
        if (option->letter)
            printf(" -s %c", option->letter);
        if (option_takes_when(option))
            fputs(" -a '(wayback complete when)'", stdout);
        end_fish_rule(option->help);
    }
}

void completion_print_fish(void)
{
    puts("function __wayback_is\n"
         "    set -l words (commandline -opc)\n"
         "    test \"$words[2]\" = $argv[1]\n"
         "end\n"
         "complete -c wayback -l help -d 'show help'\n"
         "complete -c wayback -n __fish_use_subcommand -l version -d 'print the version'");
    print_each(print_fish_rules);
}
