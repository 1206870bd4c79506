/* Calls that change names and attributes. */
#include <fcntl.h>
#include <linux/limits.h>
#include <linux/openat2.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "cli/run/supervisor/stopped_call.h"

/* False if the call is of no concern. `reach` is that of the first path. */
static bool find_places(struct stopped_call *call, enum reach reach)
{
    const struct rule *rule = call->rule;
    return call_is_recorded(call) && call_add_place(call, rule->place, reach) &&
           (!rule->second.path || call_add_place(call, rule->second, REACH_ENTRY));
}

static enum reach reach_of_open(int flags)
{
    bool must_be_new = (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL);
    return must_be_new || (flags & O_NOFOLLOW) ? REACH_LINK : REACH_TARGET;
}

static bool open_may_change(int flags)
{
    return flags & CHANGES_AT_OPEN && !(flags & O_PATH);
}

static void open_place(struct stopped_call *call, int flags)
{
    const struct place *place = call->places;
    long result;
    if (!call_perform(call, capture_open(&call->change, place->dirfd, place->path, flags), &result))
        return;
    if (result < 0)
        call_answer(call, result);
    else
        call_answer_descriptor(call, (int)result, flags & O_CLOEXEC);
}

void serve_open(struct stopped_call *call)
{
    if (open_may_change(call_flags(call)) && find_places(call, reach_of_open(call_flags(call))))
        open_place(call, call_flags(call));
}

/* openat2(dirfd, path, &how, size) */
void serve_open_how(struct stopped_call *call)
{
    const struct open_how *how = call_copy(call, 3, sizeof *how);
    call->must_be_its_own = call_argument(call, 4) != sizeof *how;
    int flags = how ? (int)how->flags : 0;
    if (!open_may_change(flags))
        return;
    enum reach reach = reach_of_open(flags);
    bool is_found =
        how->resolve & RESOLVE_IN_ROOT
            ? call_is_recorded(call) && call_add_place_in_root(call, call->rule->place, reach)
            : find_places(call, reach);
    if (is_found)
        open_place(call, flags);
}

static void create(struct stopped_call *call, mode_t type)
{
    const struct place *place = call->places;
    call_conclude(call, capture_create(&call->change, place->dirfd, place->path, type));
}

void serve_create(struct stopped_call *call)
{
    mode_t type = (mode_t)call_flags(call) & S_IFMT;
    if (find_places(call, REACH_ENTRY))
        create(call, type ? type : S_IFREG);
}

/* symlink(target, path), or symlinkat(target, dirfd, path) */
void serve_symlink(struct stopped_call *call)
{
    if (call_copy_string(call, 1, PATH_MAX))
        serve_create(call);
}

/* bind(fd, &address, length) */
void serve_bind(struct stopped_call *call)
{
    size_t length = (socklen_t)call_argument(call, 3);
    if (length <= sizeof(sa_family_t) || length > sizeof(struct sockaddr_un) ||
        !call_is_recorded(call))
        return;
    char *bytes = call_copy(call, call->rule->data, length);
    const struct sockaddr_un *address = (const void *)bytes;
    if (!bytes || address->sun_family != AF_UNIX || !address->sun_path[0])
        return;
    bytes[length] = '\0';
    /* A socket remembers the path as it was given, and its network namespace may not be ours. */
    call->must_be_its_own = true;
    if (call_add_path(call, 0, bytes + offsetof(struct sockaddr_un, sun_path), REACH_ENTRY))
        create(call, S_IFSOCK);
}

void serve_remove(struct stopped_call *call)
{
    const struct place *place = call->places;
    if (find_places(call, REACH_ENTRY))
        call_conclude(call,
                      capture_remove(&call->change, place->dirfd, place->path, call_flags(call)));
}

void serve_rename(struct stopped_call *call)
{
    const struct place *from = &call->places[0], *to = &call->places[1];
    if (find_places(call, REACH_ENTRY))
        call_conclude(call, capture_rename(&call->change, from->dirfd, from->path, to->dirfd,
                                           to->path, (unsigned)call_flags(call)));
}

void serve_link(struct stopped_call *call)
{
    const struct place *from = &call->places[0], *to = &call->places[1];
    /* The kernel lets only the one who opened a descriptor link it by itself. */
    call->must_be_its_own = call_flags(call) & AT_EMPTY_PATH;
    const struct rule *rule = call->rule;
    enum reach reach = call_flags(call) & AT_SYMLINK_FOLLOW ? REACH_TARGET : REACH_LINK;
    if (!call_is_recorded(call))
        return;
    bool has_source = call_add_place(call, rule->place, reach);
    if (!has_source) {
        /* In a sandbox, a file from O_TMPFILE has no path of ours. Its first name is a new file. */
        call->place_count = 0;
        call->must_be_its_own = true;
    }
    if (!call_add_place(call, rule->second, REACH_ENTRY))
        return;
    if (has_source)
        call_conclude(call, capture_link(&call->change, from->dirfd, from->path, to->dirfd,
                                         to->path, call_flags(call)));
    else
        create(call, S_IFREG);
}

static void change_attribute(struct stopped_call *call, enum record_kind kind)
{
    const struct place *place = call->places;
    int flags =
        call_flags(call) | (call_argument(call, call->rule->place.path) ? 0 : AT_EMPTY_PATH);
    if (find_places(call, flags & AT_SYMLINK_NOFOLLOW ? REACH_LINK : REACH_TARGET))
        call_conclude(call,
                      capture_attribute(&call->change, kind, place->dirfd, place->path, flags));
}

void serve_chmod(struct stopped_call *call)
{
    change_attribute(call, RECORD_CHMOD);
}

void serve_chown(struct stopped_call *call)
{
    change_attribute(call, RECORD_CHOWN);
}

void serve_utime(struct stopped_call *call)
{
    const struct rule *rule = call->rule;
    if (!call_argument(call, rule->data) || call_copy(call, rule->data, rule->data_size))
        change_attribute(call, RECORD_UTIME);
}

/* setxattr(file, name, value, size, flags), or removexattr(file, name) */
void serve_xattr(struct stopped_call *call)
{
    argument_number value = call->rule->data;
    size_t size = value ? (size_t)call_argument(call, value + 1) : 0;
    if (size <= XATTR_SIZE_MAX && call_copy_string(call, 2, XATTR_NAME_MAX + 1) &&
        (!size || call_copy(call, value, size)))
        change_attribute(call, RECORD_XATTR);
}
