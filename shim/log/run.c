#include "run.h"

#include <string.h>
#include <unistd.h>

#include "sys.h"

const char *const USER_DIR_VARIABLES[USER_DIR_COUNT] = {"HOME", "XDG_STATE_HOME",
                                                        "XDG_CONFIG_HOME"};

static const char PLAIN_CHARACTERS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                       "0123456789_-+=/.,:@%";

static void add_quoted(struct text *text, const char *word)
{
    /* Not strspn: its page of libc would be one more fault at every start. */
    const char *end = word;
    while (*end && strchr(PLAIN_CHARACTERS, *end))
        end++;
    if (word[0] && !*end) {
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

void run_note_directory(struct run *run)
{
    if (SYS(getcwd, run->directory, sizeof run->directory) < 0 || run->directory[0] != '/')
        run->directory[0] = '\0';
}

void run_note_user_dirs(struct run *run, char *const environment[])
{
    for (size_t i = 0; i < USER_DIR_COUNT; i++) {
        const char *value = environment_value(environment, USER_DIR_VARIABLES[i]);
        bool fits = value && strlen(value) < USER_DIR_CAPACITY;
        text_copy(run->user_dirs[i], USER_DIR_CAPACITY, fits ? value : "");
    }
}

void run_begin(struct run *run, char *const argv[])
{
    run->id = (uint64_t)sys_now();
    run->session = 0;
    run->leader = (pid_t)SYS(getpid);
    run->flags = 0;
    run_note_directory(run);
    run_note_user_dirs(run, environ);
    struct text command = text_start(run->command, sizeof run->command);
    for (size_t i = 0; argv && argv[i] && !command.overflowed; i++) {
        text_add(&command, i ? " " : "");
        add_quoted(&command, argv[i]);
    }
}

static void add_counted(struct text *text, const char *string)
{
    text_add_decimal(text, strlen(string));
    text_add(text, ":");
    text_add(text, string);
}

size_t run_text_size(const struct run *run)
{
    size_t size = RUN_NUMBERS_CAPACITY + strlen(run->directory) + strlen(run->command);
    for (size_t i = 0; i < USER_DIR_COUNT; i++)
        size += strlen(run->user_dirs[i]);
    return size;
}

/* id:session:leader:flags:, then each directory as length:text, then the command. */
void run_format(const struct run *run, char *out)
{
    const uint64_t numbers[] = {run->id, run->session, (uint64_t)run->leader, run->flags};
    struct text text = text_start(out, run_text_size(run));
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        text_add_decimal(&text, numbers[i]);
        text_add(&text, ":");
    }
    add_counted(&text, run->directory);
    for (size_t i = 0; i < USER_DIR_COUNT; i++)
        add_counted(&text, run->user_dirs[i]);
    text_add(&text, run->command);
}

static bool take_number(const char **cursor, uint64_t *number)
{
    const char *first = *cursor;
    for (*number = 0; **cursor >= '0' && **cursor <= '9'; ++*cursor)
        *number = *number * 10 + (uint64_t)(**cursor - '0');
    return *cursor != first && *(*cursor)++ == ':';
}

static bool take_counted(const char **cursor, char *out, size_t capacity)
{
    uint64_t length;
    if (!take_number(cursor, &length) || length >= capacity || strnlen(*cursor, length) < length)
        return false;
    text_copy(out, length + 1, *cursor);
    *cursor += length;
    return true;
}

bool run_parse(const char *text, struct run *run)
{
    uint64_t numbers[4];
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (!take_number(&text, &numbers[i]))
            return false;
    if (!numbers[0] || !take_counted(&text, run->directory, sizeof run->directory))
        return false;
    for (size_t i = 0; i < USER_DIR_COUNT; i++)
        if (!take_counted(&text, run->user_dirs[i], USER_DIR_CAPACITY))
            return false;
    run->id = numbers[0];
    run->session = numbers[1];
    run->leader = (pid_t)numbers[2];
    run->flags = (uint32_t)numbers[3];
    text_copy(run->command, sizeof run->command, text);
    return true;
}
