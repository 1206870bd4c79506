#include "cli/commands/common/rule_files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/strings.h"
#include "cli/base/user.h"
#include "cli/base/utf8.h"
#include "cli/commands/common/collecting.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/known_directories.h"
#include "config.h"
#include "ignore.h"
#include "layout.h"

static struct strings checked_directories; /* "/" stands for the user's own file */

static bool is_utf8(const char *text)
{
    uint32_t character;
    for (size_t left = strlen(text), length; left; text += length, left -= length)
        if (!(length = utf8_decode(text, left, &character)))
            return false;
    return true;
}

/* Names need not be UTF-8 either, so a line that names a file byte for byte is meant as it is. */
static bool names_a_file(const char *line, const char *directory)
{
    line += *line == '!';
    char *path = path_join(directory, line + (*line == '/'));
    bool exists = path_mode(path) != 0;
    free(path);
    return exists;
}

static void check_lines(const char *file, const char *directory, char *text)
{
    for (unsigned number = 1; *text; number++) {
        const char *line = text;
        text = text_split_off_line(text);
        if (*line == '#' || is_utf8(line) || names_a_file(line, directory))
            continue;
        message("%s:%u: '%s' is not UTF-8, so it matches no name that is", show_path(file), number,
                show_text(line));
        hint("save the file as UTF-8");
        return;
    }
}

static void check_text(const char *file, const char *directory)
{
    struct buffer text = {0};
    int error = text_file_read(file, &text);
    if (error) {
        message("%s is not obeyed: %s", show_path(file), strerror(-error));
    } else if (strlen((char *)text.bytes) != text.length) {
        message("%s has NUL bytes, as UTF-32 does, so its rules match nothing", show_path(file));
        hint("save the file as UTF-8");
    } else {
        check_lines(file, directory, (char *)text.bytes);
    }
    buffer_release(&text);
}

/* The file's patterns are relative to `directory`. */
static void check_file(const char *file, const char *directory, uid_t directory_owner)
{
    struct file_info info;
    if (sys_stat(AT_FDCWD, file, 0, &info) != 0)
        return;
    if (!S_ISREG(info.state.mode))
        message("%s is not obeyed: it is not a plain file", show_path(file));
    else if (!ignore_file_is_trusted(info.state.uid, own_uid(), directory_owner))
        message("%s is not obeyed: it belongs to another user", show_path(file));
    else if (info.state.size > IGNORE_SIZE_LIMIT)
        message("%s is not obeyed: it has %s, and the limit is %s", show_path(file),
                show_size(info.state.size), show_size(IGNORE_SIZE_LIMIT));
    else
        check_text(file, directory);
}

static void check_user_file(void)
{
    const char *config = layout_config_directory();
    if (!config[0])
        return;
    char *file = path_join(config, USER_RULES_NAME);
    check_file(file, "/", own_uid());
    free(file);
}

void ignore_files_check(const char *path)
{
    if (!strings_add(&checked_directories, path))
        return;
    if (strcmp(path, "/") == 0) {
        check_user_file();
        return;
    }
    char *parent = path_parent(path);
    char *file = path_join(path, IGNORE_FILE_NAME);
    struct file_info info;
    ignore_files_check(parent);
    if (path_mode(file) && path_stat(path, &info) == 0)
        check_file(file, path, info.state.uid);
    free(file);
    free(parent);
}

void ignore_files_check_home(const char *home)
{
    char *directory = home_directory(home);
    ignore_files_check(directory);
    free(directory);
}

static void visit_home(void *context, const char *home)
{
    (void)context;
    ignore_files_check_home(home);
}

void ignore_files_check_run(const struct journal *journal)
{
    journal_each_directory(journal, visit_home, NULL);
}

/* The user's file, and that of any store in `directory` or above it. */
static void read_config_files(struct retention_config *config, const char *directory)
{
    char *store = path_join(directory, STORE_NAME);
    char *parent = path_parent(directory);
    retention_for(config, store);
    if (strcmp(directory, "/") != 0)
        read_config_files(config, parent);
    free(parent);
    free(store);
}

void rule_files_check(const char *path)
{
    struct problems problems = {0};
    struct retention_config config = {.problems = &problems};
    ignore_files_check(path);
    read_config_files(&config, path);
    problems_print(&problems);
    if (config.has_faults)
        hint("until that is mended, none of the history that it governs is deleted");
    retention_config_release(&config);
}

void rule_files_check_here(void)
{
    char *directory = getcwd(NULL, 0);
    rule_files_check(directory ? directory : "/");
    free(directory);
}
