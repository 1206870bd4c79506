/* A store is one hidden tree of homes, at the top of the tree whose history it holds. */
#ifndef WAYBACK_STORE_H
#define WAYBACK_STORE_H

#include "shim/log/dir_policy.h"

/* Opens the store in `top`. If it has to make one, it gathers the sidecars beneath it. */
int store_open(struct writer *writer, struct dir_policy *top);
/* Puts the store in its place. With `gathers`, makes it if need be and gathers the sidecars. */
int store_prepare(struct writer *writer, struct dir_policy *top, bool gathers);
const char *store_name_in(const struct dir_policy *top); /* its path from there */

/* Passes on a descriptor or an error, but closes and refuses another user's directory. */
int store_if_own(const struct writer *writer, int store);
/* Opens this user's store at the top of a mount, and makes it if need be. */
int store_open_on_mount(struct writer *writer, const struct dir_policy *top);
bool store_is_own(struct writer *writer, const struct dir_policy *top, const char *name);
/* Makes an empty store in a directory unless it has one, and opens it. */
int store_create(int dirfd, const char *name);

#endif
