#include "cli/commands/common/user_rules.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/common/target.h"
#include "ignore.h"
#include "layout.h"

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
    int error = (int)SYS(mkdirat, AT_FDCWD, path, S_IRWXU);
    if (error == -ENOENT) {
        char *parent = path_parent(path);
        error = make_directories(parent);
        free(parent);
        if (!error)
            error = (int)SYS(mkdirat, AT_FDCWD, path, S_IRWXU);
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

static struct buffer text_with_rule(const char *text, const char *path, enum user_rule rule)
{
    struct buffer edited = {0};
    char *pattern = pattern_of(path);
    copy_other_lines(&edited, text, pattern);
    if (rule == USER_RULE_INCLUDE)
        buffer_add(&edited, "!", 1);
    if (rule != USER_RULE_NONE) {
        buffer_add(&edited, pattern, strlen(pattern));
        buffer_add(&edited, "\n", 1);
    }
    free(pattern);
    return edited;
}

static int replace_keeping_mode(const char *file, const struct buffer *text)
{
    struct stat old;
    bool existed = stat(file, &old) == 0;
    int error = file_replace(file, text);
    if (!error && existed)
        chmod(file, old.st_mode & ACCESSPERMS);
    return error;
}

static int edit_file(const char *file, const char *path, enum user_rule rule)
{
    struct buffer old = {0};
    int error = text_file_read(file, &old);
    bool is_text = strlen((const char *)old.bytes) == old.length;
    bool is_to_be_made = error == -ENOENT && rule != USER_RULE_NONE;
    bool is_too_large = false;
    if (is_text && (!error || is_to_be_made)) {
        struct buffer edited = text_with_rule((const char *)old.bytes, path, rule);
        is_too_large = rule != USER_RULE_NONE && edited.length > IGNORE_SIZE_LIMIT;
        error = is_too_large ? 0 : replace_keeping_mode(file, &edited);
        buffer_release(&edited);
        layout_announce_change();
    } else if (error == -ENOENT) {
        error = 0;
    }
    buffer_release(&old);
    if (!is_text)
        return fail(STATUS_FAILED, "can't update %s: it has a NUL byte; save it as UTF-8", file);
    if (is_too_large)
        return fail(STATUS_FAILED, "can't add a rule to %s: a file over %s is not obeyed", file,
                    show_size(IGNORE_SIZE_LIMIT));
    return error ? fail(STATUS_FAILED, "can't update %s: %s", file, strerror(-error)) : STATUS_DONE;
}

int user_rule_set(const char *path, enum user_rule rule)
{
    const char *directory = layout_config_directory();
    if (!directory[0])
        return fail(STATUS_FAILED,
                    "there is nowhere to keep the rule: set HOME or XDG_CONFIG_HOME");
    int error = rule == USER_RULE_NONE ? 0 : make_directories(directory);
    if (error)
        return fail(STATUS_FAILED, "can't make %s: %s", directory, strerror(-error));
    /* Two edits at once would lose one. The file is replaced, so its directory holds the lock. */
    int lock = sys_open(AT_FDCWD, directory, O_RDONLY | O_DIRECTORY, 0);
    if (lock >= 0)
        flock(lock, LOCK_EX);
    char *written = path_join(directory, USER_RULES_NAME);
    /* People keep their config files as links into a repository. */
    char *file = operand_resolve(written, true);
    int status = file ? edit_file(file, path, rule) : STATUS_FAILED;
    free(file);
    free(written);
    sys_close(lock);
    return status;
}
