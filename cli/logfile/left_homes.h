/*
 * A directory that is moved without Wayback leaves its home behind, if that lies in a store higher
 * up. This finds such a home by the identities in its records, and moves it after the directory.
 * Paths are absolute and free of symbolic links. Whatever fails leaves things as they are.
 */
#ifndef WAYBACK_LEFT_HOMES_H
#define WAYBACK_LEFT_HOMES_H

#include <stdbool.h>

/* If `directory` is the one that `old_path` once named, brings its homes. Returns whether it did.
 */
bool left_homes_fetch(const char *old_path, const char *directory);

/* Looks for homes that the directories on the way to `path` have left. The path need not exist. */
void left_homes_seek(const char *path);

#endif
