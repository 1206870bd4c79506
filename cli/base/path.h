/* Paths of any length, as the history layer wants them. The caller frees returned strings. */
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
void path_climb(char *path);             /* cuts an absolute path back to its parent */
const char *path_name(const char *path); /* points into `path`; "" for the root */
bool path_is_within(const char *path, const char *directory); /* or is the directory itself */

enum {
    PART_CAPACITY = 2 * NAME_CAPACITY /* holds NAME@WHEN; what is cut to fit is too long a name */
};

/*
 * Copies the next part of `*rest`, and moves `*rest` to the slash or the NUL behind that part.
 * False if only slashes are left.
 */
bool path_step(const char **rest, char part[PART_CAPACITY]);

/* These return a negative errno, and follow no symbolic link in the last part. */
int path_stat(const char *path, struct file_info *info);
int path_open_parent(const char *path);              /* with O_PATH, for use with path_name */
int path_read_link(const char *path, char **target); /* -EINVAL if it is no link */
int path_list(const char *directory,
              int (*visit)(void *context, const char *name, unsigned char type), void *context);

/* The type and permissions of the entry itself, or 0 if none can be seen there. */
uint32_t path_mode(const char *path);

#endif
