#include "shim/log/user_dirs.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "journal_format.h"
#include "shim/log/writer.h"

enum {
    PASSWD_HOME_FIELD = 5,
    PASSWD_USER_FIELD = 2,
};

static const char *absolute_or_empty(const char *path)
{
    return path && path[0] == '/' ? path : "";
}

/* A run that noted these when it began keeps them, whatever its programs do to the variables. */
static const char *variable_for(const struct writer *writer, enum user_dir which)
{
    const struct run *run = writer->run;
    bool run_has_them = run->user_dirs[USER_DIR_HOME][0] || run->user_dirs[USER_DIR_STATE][0];
    if (run_has_them || run->user_dirs[which][0])
        return absolute_or_empty(run->user_dirs[which]);
    return absolute_or_empty(environment_value(writer->environment, USER_DIR_VARIABLES[which]));
}

/* Not getpwuid, which allocates and loads libraries. */
static const char *user_home_from_passwd(struct writer *writer, const char *user_number)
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

static const char *wayback_dir(struct writer *writer, enum user_dir which, const char *in_user_home)
{
    const char *base = variable_for(writer, which);
    if (base[0])
        return heap_string(&writer->heap, base, "/wayback");
    return writer->user_dirs.user_home[0]
               ? heap_string(&writer->heap, writer->user_dirs.user_home, in_user_home)
               : "";
}

/* One user may have several state directories, so each has a refuge of its own. */
static const char *refuge_for(struct writer *writer, const struct user_dirs *dirs)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, "/state.", hash_string(dirs->state, 0));
    return heap_string(&writer->heap, dirs->spare_state, name);
}

int user_dirs_load(struct writer *writer)
{
    char user[16];
    struct text text = text_start(user, sizeof user);
    text_add_decimal(&text, writer->user);
    const char *user_home = variable_for(writer, USER_DIR_HOME);
    if (!user_home[0])
        user_home = user_home_from_passwd(writer, user);
    struct user_dirs *dirs = &writer->user_dirs;
    *dirs = (struct user_dirs){
        .user_home = heap_string(&writer->heap, user_home, ""),
        .temporary = absolute_or_empty(environment_value(writer->environment, "TMPDIR")),
        .mount_store = heap_string(&writer->heap, MOUNT_STORE_PREFIX, user),
        .spare_state = heap_string(&writer->heap, SPARE_STATE_PREFIX, user),
    };
    if (!dirs->user_home || !dirs->mount_store || !dirs->spare_state)
        return -ENOMEM;
    dirs->config = wayback_dir(writer, USER_DIR_CONFIG, "/.config/wayback");
    dirs->state = wayback_dir(writer, USER_DIR_STATE, "/.local/state/wayback");
    dirs->refuge = dirs->state ? refuge_for(writer, dirs) : NULL;
    return dirs->config && dirs->refuge ? 0 : -ENOMEM;
}

bool user_dirs_is_rescued(struct writer *writer)
{
    struct user_dirs *dirs = &writer->user_dirs;
    if (writer->policies && dirs->is_rescued_as_of == writer->cache_time)
        return dirs->is_rescued;
    struct file_info refuge;
    dirs->is_rescued = sys_stat(AT_FDCWD, dirs->refuge, AT_SYMLINK_NOFOLLOW, &refuge) == 0 &&
                       S_ISDIR(refuge.state.mode) && refuge.state.uid == writer->user;
    dirs->is_rescued_as_of = writer->cache_time;
    return dirs->is_rescued;
}

/* Cuts `path` back to the nearest directory that exists, and stats that. */
static int stat_nearest(char *path, struct file_info *info)
{
    for (;;) {
        int error = sys_stat(AT_FDCWD, path, 0, info);
        char *slash = strrchr(path, '/');
        if (error != -ENOENT || !slash)
            return error;
        *slash = '\0';
    }
}

/* Nothing is made in another user's directory: root would leave there what its owner can't use. */
static bool may_hold_state(const struct writer *writer, const char *path,
                           const struct file_state *state)
{
    if (!S_ISDIR(state->mode) || !(state->mode & S_IWUSR))
        return false;
    bool is_own = state->uid == writer->user;
    if (strcmp(path, writer->user_dirs.state) == 0)
        return is_own;
    bool is_for_everyone = state->mode & S_ISVTX;
    if (!is_own && !is_for_everyone)
        return false;
    return SYS(faccessat2, AT_FDCWD, path, W_OK, AT_EACCESS) != -EROFS;
}

const char *user_dirs_state(struct writer *writer)
{
    const struct user_dirs *dirs = &writer->user_dirs;
    if (user_dirs_is_rescued(writer))
        return dirs->refuge;
    text_copy(writer->path, sizeof writer->path, dirs->state);
    struct file_info nearest;
    int error = stat_nearest(writer->path, &nearest);
    /* A passing fault must not swap the user's runs for those of the spare directory. */
    if (error && !error_is_about_path(error))
        return dirs->state;
    return may_hold_state(writer, writer->path, &nearest.state) ? dirs->state : dirs->spare_state;
}

uint64_t user_dirs_state_device(struct writer *writer)
{
    struct file_info nearest;
    text_copy(writer->path, sizeof writer->path, user_dirs_state(writer));
    return stat_nearest(writer->path, &nearest) ? 0 : nearest.device;
}

int user_dirs_open(struct writer *writer, const char *name)
{
    return user_dirs_open_in(writer, user_dirs_state(writer), name);
}

int user_dirs_open_in(struct writer *writer, const char *state, const char *name)
{
    /* The others lie where anyone could have put a link instead. */
    int flags = O_PATH | O_DIRECTORY | (state == writer->user_dirs.state ? 0 : O_NOFOLLOW);
    int fd = sys_open(AT_FDCWD, state, flags, 0);
    /* An empty refuge would hide the state that has just been returned. */
    if (fd == -ENOENT && state != writer->user_dirs.refuge) {
        text_copy(writer->path, sizeof writer->path, state);
        fd = sys_ensure_path(AT_FDCWD, writer->path, 0);
        sys_close(fd);
        fd = fd < 0 ? fd : sys_open(AT_FDCWD, state, flags, 0);
    }
    if (fd < 0)
        return fd;
    struct file_info info;
    bool is_ours = sys_stat_fd(fd, &info) == 0 && info.state.uid == writer->user;
    int inner = is_ours ? sys_ensure_directory(fd, name, O_NOFOLLOW) : -EACCES;
    sys_close(fd);
    return inner;
}
