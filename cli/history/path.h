/* Paths as the history layer wants them. Returned strings are the caller's to free. */
#ifndef WAYBACK_PATH_H
#define WAYBACK_PATH_H

#include <stdbool.h>

#include "sys.h"

/*
 * Makes a path absolute, and resolves symbolic links in the part that exists; in its last part only
 * if `follow`. NULL with errno set if that can't be done.
 */
char *path_resolve(const char *path, bool follow);

char *path_join(const char *directory, const char *name);
char *path_parent(const char *path);
const char *path_name(const char *path); /* points into `path`; "" for the root */
bool path_is_within(const char *path, const char *directory); /* or is the directory itself */

/* As lstat, for paths of any length. Returns a negative errno. */
int path_stat(const char *path, struct file_info *info);
/* Opens the parent with O_PATH, for use with path_name. Returns a negative errno. */
int path_open_parent(const char *path);

#endif
