#include "run.h"

#include <string.h>

#include "sys.h"

static const char PLAIN_CHARACTERS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                       "0123456789_-+=/.,:@%";

static void add_quoted(struct text *text, const char *word)
{
    if (word[0] && !word[strspn(word, PLAIN_CHARACTERS)]) {
        text_add(text, word);
        return;
    }
    text_add(text, "'");
    for (const char *quote; (quote = strchr(word, '\'')); word = quote + 1) {
        text_add_bytes(text, word, (size_t)(quote - word));
        text_add(text, "'\\''");
    }
    text_add(text, word);
    text_add(text, "'");
}

void run_begin(struct run *run, char *const argv[])
{
    run->id = (uint64_t)sys_now();
    run->session = 0;
    run->leader = (pid_t)SYS(getpid);
    run->flags = 0;
    if (SYS(getcwd, run->directory, sizeof run->directory) < 0 || run->directory[0] != '/')
        run->directory[0] = '\0';
    struct text command = text_start(run->command, sizeof run->command);
    for (size_t i = 0; argv && argv[i] && !command.overflowed; i++) {
        text_add(&command, i ? " " : "");
        add_quoted(&command, argv[i]);
    }
}

/* id:session:leader:flags:length of the directory:directory, then the command. */
void run_format(const struct run *run, char out[RUN_TEXT_CAPACITY])
{
    const uint64_t numbers[] = {run->id, run->session, (uint64_t)run->leader, run->flags,
                                strlen(run->directory)};
    struct text text = text_start(out, RUN_TEXT_CAPACITY);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        text_add_decimal(&text, numbers[i]);
        text_add(&text, ":");
    }
    text_add(&text, run->directory);
    text_add(&text, run->command);
}

static bool take_number(const char **cursor, uint64_t *number)
{
    const char *first = *cursor;
    for (*number = 0; **cursor >= '0' && **cursor <= '9'; ++*cursor)
        *number = *number * 10 + (uint64_t)(**cursor - '0');
    return *cursor != first && *(*cursor)++ == ':';
}

bool run_parse(const char *text, struct run *run)
{
    uint64_t numbers[5];
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (!take_number(&text, &numbers[i]))
            return false;
    uint64_t length = numbers[4];
    if (!numbers[0] || length >= sizeof run->directory || strnlen(text, length) < length)
        return false;
    run->id = numbers[0];
    run->session = numbers[1];
    run->leader = (pid_t)numbers[2];
    run->flags = (uint32_t)numbers[3];
    struct text directory = text_start(run->directory, sizeof run->directory);
    text_add_bytes(&directory, text, length);
    struct text command = text_start(run->command, sizeof run->command);
    text_add(&command, text + length);
    return true;
}
