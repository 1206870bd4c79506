#include "shim/log/placement.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/log/store.h"

/* Whether this user alone decides what names there are in a directory. */
static bool is_private(const struct writer *writer, const struct file_state *state)
{
    if (state->uid != writer->user || (state->mode & S_IWOTH))
        return false;
    /* Many systems give each user a group of their own, and a umask of 002. */
    bool group_is_own = state->gid == writer->group && !(state->mode & S_ISGID);
    return group_is_own || !(state->mode & S_IWGRP);
}

static bool may_make_store(const struct writer *writer, const struct dir_policy *top)
{
    struct file_info info;
    if (top->git_store == GIT_STORE_NO_ROOM || top->is_in_others_tree)
        return false;
    bool exists = sys_stat(AT_FDCWD, top->path, 0, &info) == 0;
    return !exists || is_private(writer, &info.state);
}

static bool may_take_sidecars(const struct writer *writer, const struct dir_policy *policy,
                              const struct file_state *state)
{
    if (policy->shuns_sidecars || policy->is_temporary || policy->is_in_others_tree ||
        policy->verdict.coverage != COVERAGE_VERSIONED)
        return false;
    if (!state)
        return true;
    bool is_writable = writer->user == 0 || (state->mode & S_IWUSR);
    return is_writable && is_private(writer, state);
}

/*
 * A store is closed to others, so it may stand only where it can't hinder the top's owner. Nothing
 * is ever added to / itself.
 */
static bool may_make_mount_store(struct writer *writer, const struct dir_policy *top)
{
    struct file_info info;
    if (!top->parent || sys_stat(AT_FDCWD, top->path, 0, &info))
        return false;
    if (info.state.uid != writer->user && info.state.uid != 0)
        return false;
    return SYS(faccessat, AT_FDCWD, top->path, W_OK) == 0 ||
           store_is_own(writer, top, writer->user_dirs.mount_store);
}

enum placement placement_outside_tree(struct writer *writer, const struct dir_policy *policy)
{
    /* System trees are saved only by exception, and get nothing new at their top. */
    if (policy->keeps_tree_clear || policy->verdict.coverage != COVERAGE_VERSIONED)
        return PLACEMENT_USER_STORE;
    bool is_on_other_disk = user_dirs_state_device(writer) != policy->device;
    return is_on_other_disk && may_make_mount_store(writer, policy->mount_top)
               ? PLACEMENT_MOUNT_STORE
               : PLACEMENT_USER_STORE;
}

enum placement placement_choose(struct writer *writer, const struct dir_policy *policy,
                                const struct file_state *state)
{
    const struct dir_policy *top = policy->store;
    if (policy->keeps_tree_clear || policy->verdict.coverage == COVERAGE_HISTORY)
        return PLACEMENT_USER_STORE;
    if (top && (top->has_store || may_make_store(writer, top)))
        return PLACEMENT_STORE;
    if (!top && may_take_sidecars(writer, policy, state))
        return PLACEMENT_SIDECAR;
    return placement_outside_tree(writer, policy);
}
