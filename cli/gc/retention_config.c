#include "cli/gc/retention_config.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uthash.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "layout.h"

const char RULE_FROM_FLAG[] = "flag";

struct config {
    char *path;
    struct rules rules;
    UT_hash_handle hh;
};

static struct rule flags[RULE_KINDS];
static struct config *configs;
static bool has_faults;

static char *trim(char *text)
{
    text += leading_spaces(text);
    char *end = text;
    for (char *at = text; *at; at += leading_spaces(at))
        end = ++at;
    *end = '\0';
    return text;
}

void rules_set_flag(enum rule_kind kind, struct rule rule)
{
    flags[kind] = rule;
    flags[kind].origin = RULE_FROM_FLAG;
}

static char *unquote(char *value)
{
    size_t length = strlen(value);
    if (length < 2 || !strchr("\"'", value[0]) || value[length - 1] != value[0])
        return value;
    value[length - 1] = '\0';
    return trim(value + 1);
}

/* KEY = VALUE, KEY: VALUE or KEY VALUE. Returns false after naming a fault. */
static bool read_line(struct config *config, char *line, unsigned number)
{
    line[strcspn(line, "#")] = '\0';
    char *key = trim(line);
    if (!key[0] || key[0] == ';')
        return true;
    char *key_end = key;
    while (*key_end && !strchr("=:", *key_end) && !space_length(key_end))
        key_end++;
    char *value = key_end + leading_spaces(key_end);
    value = unquote(trim(value + (*value == '=' || *value == ':')));
    *key_end = '\0';

    enum rule_kind kind = rule_kind_named(key);
    if (kind == RULE_KINDS) {
        message("%s:%u: unknown key '%s'", config->path, number, key);
        hint("the keys are max-age, max-log-size, max-versions, min-versions, max-ratio, "
             "max-total and min-free");
        return false;
    }
    struct rule rule;
    const char *expected = rule_parse(kind, value, &rule);
    /* In many config files 0 means no limit; here it would mean no history. */
    bool is_maximum = kind != RULE_MIN_VERSIONS && kind != RULE_MIN_FREE;
    if (!expected && is_maximum && rule.is_on && rule.value == 0)
        expected = "more than 0, or off for no limit";
    if (expected) {
        message("%s:%u: bad value '%s' for %s: use %s", config->path, number, value,
                rule_name(kind), expected);
        return false;
    }
    rule.origin = config->path;
    rule.line = number;
    config->rules.of[kind] = rule;
    return true;
}

static bool read_config(struct config *config)
{
    struct buffer text = {0};
    int error = text_file_read(config->path, &text);
    bool is_sound = !error || error == -ENOENT || error == -ENOTDIR;
    char *line = (char *)text.bytes;
    if (!is_sound)
        message("can't read %s: %s", config->path, strerror(-error));
    if (strlen(line) != text.length) {
        message("%s is not a text file", config->path);
        is_sound = false;
    }
    for (unsigned number = 1; *line; number++) {
        char *end = line + strcspn(line, "\r\n");
        char *next = end + (end[0] != '\0') + (end[0] == '\r' && end[1] == '\n');
        *end = '\0';
        is_sound &= read_line(config, line, number);
        line = next;
    }
    buffer_release(&text);
    return is_sound;
}

/* Takes over `path`. A file that lies in a tree counts only if it is this user's. */
static const struct rules *load(char *path, const struct rules *inherited, bool is_in_tree)
{
    struct config *config;
    HASH_FIND_STR(configs, path, config);
    if (config) {
        free(path);
        return &config->rules;
    }
    config = memory_zeroed(sizeof *config);
    config->path = path;
    config->rules = *inherited;
    HASH_ADD_KEYPTR(hh, configs, path, strlen(path), config);
    struct file_info info;
    bool counts = !is_in_tree || (path_stat(path, &info) == 0 && info.state.uid == geteuid());
    if (path[0] && counts && !read_config(config))
        config->rules.is_broken = has_faults = true;
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        if (flags[kind].origin)
            config->rules.of[kind] = flags[kind];
    return &config->rules;
}

static const struct rules *user_rules(void)
{
    struct rules presets = {0};
    for (enum rule_kind kind = 0; kind < RULE_KINDS; kind++)
        presets.of[kind] = rule_preset(kind);
    const char *directory = layout_config_directory();
    return load(directory[0] ? path_join(directory, USER_CONFIG_NAME) : memory_string(""), &presets,
                false);
}

const struct rules *rules_for(const char *home)
{
    static const char MARK[] = "/" STORE_NAME;
    const struct rules *rules = user_rules();
    for (const char *at = home; at && (at = strstr(at, MARK));) {
        at += strlen(MARK);
        if (!*at || *at == '/')
            rules =
                load(memory_format("%.*s/" STORE_CONFIG_NAME, (int)(at - home), home), rules, true);
    }
    return rules;
}

bool rules_have_faults(void)
{
    return has_faults;
}
