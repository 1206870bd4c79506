/* The user's home, config and state directories. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/log/writer.h"

enum {
    PASSWD_HOME_FIELD = 5,
    PASSWD_USER_FIELD = 2,
};

static const char *absolute_or_empty(const char *path)
{
    return path && path[0] == '/' ? path : "";
}

static const char *place_of(const struct writer *writer, enum user_dir place)
{
    const struct run *run = writer->run;
    bool is_fixed = run->user_dirs[place][0] || run->user_dirs[USER_DIR_HOME][0] ||
                    run->user_dirs[USER_DIR_STATE][0];
    return absolute_or_empty(
        is_fixed ? run->user_dirs[place]
                 : environment_value(writer->environment, USER_DIR_VARIABLES[place]));
}

/* Not getpwuid, which allocates and loads libraries. */
static const char *home_from_passwd(struct writer *writer, const char *user_number)
{
    int fd = sys_open(AT_FDCWD, "/etc/passwd", O_RDONLY, 0);
    ssize_t length = sys_read_at(fd, writer->path, sizeof writer->path - 1, 0);
    sys_close(fd);
    writer->path[length > 0 ? length : 0] = '\0';
    for (char *lines = writer->path, *line; (line = strsep(&lines, "\n"));) {
        const char *fields[PASSWD_HOME_FIELD + 1] = {0};
        for (size_t i = 0; i <= PASSWD_HOME_FIELD; i++)
            fields[i] = strsep(&line, ":");
        if (line && strcmp(fields[PASSWD_USER_FIELD], user_number) == 0)
            return absolute_or_empty(fields[PASSWD_HOME_FIELD]);
    }
    return "";
}

static const char *beneath(struct writer *writer, enum user_dir place, const char *in_home)
{
    const char *base = place_of(writer, place);
    if (base[0])
        return heap_string(&writer->heap, base, "/wayback");
    return writer->user_dirs.user_home[0]
               ? heap_string(&writer->heap, writer->user_dirs.user_home, in_home)
               : "";
}

int user_dirs_load(struct writer *writer)
{
    char user[16];
    struct text text = text_start(user, sizeof user);
    text_add_decimal(&text, writer->user);
    const char *home = place_of(writer, USER_DIR_HOME);
    struct user_dirs *places = &writer->user_dirs;
    *places = (struct user_dirs){
        .user_home =
            heap_string(&writer->heap, home[0] ? home : home_from_passwd(writer, user), ""),
        .temporary = absolute_or_empty(environment_value(writer->environment, "TMPDIR")),
        .spare_state = heap_string(&writer->heap, "/var/tmp/wayback-", user),
    };
    if (!places->user_home || !places->spare_state)
        return -ENOMEM;
    places->config = beneath(writer, USER_DIR_CONFIG, "/.config/wayback");
    places->state = beneath(writer, USER_DIR_STATE, "/.local/state/wayback");
    return places->config && places->state ? 0 : -ENOMEM;
}

/* Nothing is made in another user's home: root would leave there what its owner can't use. */
const char *user_dirs_state(struct writer *writer)
{
    char *path = writer->path;
    text_copy(path, sizeof writer->path, writer->user_dirs.state);
    struct file_info info = {0};
    int error;
    for (char *slash;
         (error = sys_stat(AT_FDCWD, path, 0, &info)) == -ENOENT && (slash = strrchr(path, '/'));)
        *slash = '\0';
    /* A passing fault must not swap the user's runs for those of the spare directory. */
    if (error && !error_is_about_path(error) && !writer->is_losing_state)
        return writer->user_dirs.state;
    bool exists = strcmp(path, writer->user_dirs.state) == 0;
    bool is_ours = S_ISDIR(info.state.mode) &&
                   (info.state.uid == writer->user || (!exists && (info.state.mode & S_ISVTX))) &&
                   (exists || SYS(faccessat2, AT_FDCWD, path, W_OK, AT_EACCESS) != -EROFS) &&
                   (info.state.mode & S_IWUSR);
    return is_ours && !writer->is_losing_state ? writer->user_dirs.state
                                               : writer->user_dirs.spare_state;
}

int user_dirs_open(struct writer *writer, const char *name)
{
    const char *state = user_dirs_state(writer);
    /* The spare one lies where anyone could have put something in its place. */
    int flags = O_PATH | O_DIRECTORY | (state == writer->user_dirs.spare_state ? O_NOFOLLOW : 0);
    int fd = sys_open(AT_FDCWD, state, flags, 0);
    if (fd == -ENOENT) {
        text_copy(writer->path, sizeof writer->path, state);
        fd = sys_ensure_path(AT_FDCWD, writer->path, 0);
        sys_close(fd);
        fd = fd < 0 ? fd : sys_open(AT_FDCWD, state, flags, 0);
    }
    struct file_info info;
    bool is_ours = sys_stat_fd(fd, &info) == 0 && info.state.uid == writer->user;
    int inner = fd < 0 ? fd : is_ours ? sys_ensure_directory(fd, name, O_NOFOLLOW) : -EACCES;
    sys_close(fd);
    return inner;
}
