#include "cli/gc/retention_config.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "layout.h"

const char RULE_FROM_FLAG[] = "flag";

struct config_file {
    struct retention retention; /* in force beneath it */
    UT_hash_handle hh;
    char path[];
};

static char *trim(char *text)
{
    text += leading_spaces(text);
    char *end = text;
    for (char *at = text; *at; at += leading_spaces(at))
        end = ++at;
    *end = '\0';
    return text;
}

void retention_set_flag(struct retention_config *config, enum rule_kind kind,
                        struct retention_rule rule)
{
    assert(!config->files);
    rule.origin = RULE_FROM_FLAG;
    config->flags[kind] = rule;
}

static char *unquote(char *value)
{
    size_t length = strlen(value);
    if (length < 2 || !strchr("\"'", value[0]) || value[length - 1] != value[0])
        return value;
    value[length - 1] = '\0';
    return trim(value + 1);
}

/* Splits KEY = VALUE, KEY: VALUE or KEY VALUE in place, and returns the value. */
static char *split_off_value(char *key)
{
    char *key_end = key;
    while (*key_end && !strchr("=:", *key_end) && !space_length(key_end))
        key_end++;
    char *value = key_end + leading_spaces(key_end);
    if (*value == '=' || *value == ':')
        value++;
    value = unquote(trim(value));
    *key_end = '\0';
    return value;
}

/* Returns false after naming a fault. */
static bool read_line(struct config_file *file, char *line, unsigned number,
                      struct problems *problems)
{
    line[strcspn(line, "#")] = '\0';
    char *key = trim(line);
    if (!key[0] || key[0] == ';')
        return true;
    char *value = split_off_value(key);
    enum rule_kind kind = rule_kind_named(key);
    if (kind == RULE_KINDS) {
        problems_add(problems, PROBLEM_WARNING, "%s:%u: unknown key '%s'", file->path, number, key);
        problems_add(problems, PROBLEM_HINT,
                     "the keys are max-age, max-log-size, max-versions, min-versions, max-ratio, "
                     "max-total and min-free");
        return false;
    }
    struct retention_rule rule;
    const char *expected = rule_parse(kind, value, &rule);
    /* In many config files 0 means no limit; here it would mean no history. */
    bool is_maximum = kind != RULE_MIN_VERSIONS && kind != RULE_MIN_FREE;
    if (is_maximum && rule.is_on && rule.value == 0)
        expected = "more than 0, or off for no limit";
    if (!expected && rule_lacks_unit(kind, value))
        expected = "a unit, as in 10G or 500M; a bare number this small is ambiguous";
    if (expected) {
        problems_add(problems, PROBLEM_WARNING, "%s:%u: bad value '%s' for %s: use %s", file->path,
                     number, value, rule_name(kind), expected);
        return false;
    }
    rule.origin = file->path;
    rule.line = number;
    file->retention.of[kind] = rule;
    return true;
}

static bool read_file(struct config_file *file, struct problems *problems)
{
    struct buffer text = {0};
    int error = text_file_read(file->path, &text);
    bool is_sound = !error || error == -ENOENT || error == -ENOTDIR;
    char *line = (char *)text.bytes;
    if (!is_sound)
        problems_add(problems, PROBLEM_WARNING, "can't read %s: %s", file->path, strerror(-error));
    if (strlen(line) != text.length) {
        problems_add(problems, PROBLEM_WARNING, "%s is not a text file", file->path);
        is_sound = false;
    }
    for (unsigned number = 1; *line; number++) {
        char *next = text_split_off_line(line);
        is_sound &= read_line(file, line, number, problems);
        line = next;
    }
    buffer_release(&text);
    return is_sound;
}

static bool is_own_file(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 && info.state.uid == own_uid();
}

/* Each file is read once. One that lies in a store counts only if it is this user's. */
static const struct retention *load(struct retention_config *config, const char *path,
                                    const struct retention *inherited, bool is_in_store)
{
    struct config_file *file;
    HASH_FIND_STR(config->files, path, file);
    if (file)
        return &file->retention;
    size_t length = strlen(path);
    file = memory_zeroed(sizeof *file + length + 1);
    memcpy(file->path, path, length + 1);
    file->retention = *inherited;
    HASH_ADD_KEYPTR(hh, config->files, file->path, length, file);
    bool counts = is_in_store ? is_own_file(path) : length > 0;
    if (counts && !read_file(file, config->problems))
        file->retention.is_broken = config->has_faults = true;
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        if (config->flags[kind].origin)
            file->retention.of[kind] = config->flags[kind];
    return &file->retention;
}

static const struct retention *user_retention(struct retention_config *config)
{
    struct retention presets = {0};
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        presets.of[kind] = rule_preset(kind);
    const char *directory = layout_config_directory();
    char *path = directory[0] ? path_join(directory, USER_CONFIG_NAME) : memory_string("");
    const struct retention *retention = load(config, path, &presets, false);
    free(path);
    return retention;
}

const struct retention *retention_for(struct retention_config *config, const char *home)
{
    static const char MARK[] = "/" STORE_NAME;
    const struct retention *retention = user_retention(config);
    for (const char *at = home; at && (at = strstr(at, MARK));) {
        at += strlen(MARK);
        if (*at && *at != '/')
            continue;
        char *path = memory_format("%.*s/" STORE_CONFIG_NAME, (int)(at - home), home);
        retention = load(config, path, retention, true);
        free(path);
    }
    return retention;
}

void retention_config_release(struct retention_config *config)
{
    HASH_FREE_ALL(config->files);
}
