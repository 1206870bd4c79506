#include "cli/gc/retention_config.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "config.h"
#include "layout.h"

const char RULE_FROM_FLAG[] = "flag";

struct config_file {
    struct retention retention; /* in force beneath it */
    bool is_in_store;
    UT_hash_handle hh;
    char path[];
};

void retention_set_flag(struct retention_config *config, enum rule_kind kind,
                        struct retention_rule rule)
{
    assert(!config->files);
    rule.origin = RULE_FROM_FLAG;
    config->flags[kind] = rule;
}

static bool check_placement(const struct config_file *file, const struct config_line *line,
                            unsigned number, struct problems *problems)
{
    if (file->is_in_store)
        problems_add(problems, PROBLEM_WARNING, "%s:%u: placement belongs in your own config file",
                     file->path, number);
    else if (config_placement_of(line) == CONFIG_PLACEMENT_INVALID)
        problems_add(problems, PROBLEM_WARNING,
                     "%s:%u: bad value '%s' for placement: use tree or home", file->path, number,
                     line->value);
    else
        return true;
    return false;
}

/* Returns false after naming a fault. */
static bool read_line(struct config_file *file, const struct config_line *line, unsigned number,
                      struct problems *problems)
{
    const char *key = line->key;
    const char *value = line->value;
    if (!key[0])
        return true;
    if (config_placement_of(line) != CONFIG_PLACEMENT_ABSENT)
        return check_placement(file, line, number, problems);
    enum rule_kind kind = rule_kind_named(key);
    if (kind == RULE_KINDS) {
        problems_add(problems, PROBLEM_WARNING, "%s:%u: unknown key '%s'", file->path, number, key);
        problems_add(problems, PROBLEM_HINT,
                     "the keys are max-age, max-log-size, max-versions, min-versions, max-ratio, "
                     "max-total, min-free and placement");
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
    char *rest = (char *)text.bytes;
    if (!is_sound)
        problems_add(problems, PROBLEM_WARNING, "can't read %s: %s", file->path, strerror(-error));
    if (strlen(rest) != text.length) {
        problems_add(problems, PROBLEM_WARNING, "%s is not a text file", file->path);
        is_sound = false;
    }
    for (unsigned number = 1; *rest; number++) {
        struct config_line line;
        rest = config_take_line(rest, &line);
        is_sound &= read_line(file, &line, number, problems);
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
    file->is_in_store = is_in_store;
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
    const struct retention *retention = user_retention(config);
    for (const char *at = home; at && (at = strchr(at, '/')); at++) {
        if (!path_is_within(at, "/" STORE_NAME) && !path_is_within(at, "/" GIT_STORE_PATH))
            continue;
        char *path =
            memory_format("%.*s/" STORE_NAME "/" STORE_CONFIG_NAME, (int)(at - home), home);
        retention = load(config, path, retention, true);
        free(path);
    }
    return retention;
}

void retention_config_release(struct retention_config *config)
{
    HASH_FREE_ALL(config->files);
}
