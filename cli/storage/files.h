/* Small jobs on Wayback's own files. Failure is a negative errno. */
#ifndef WAYBACK_STORAGE_FILES_H
#define WAYBACK_STORAGE_FILES_H

#include "cli/support/buffer.h"
#include "sys.h"

/*
 * Removes a file or a whole tree, and keeps the mtime of the directory, which may be the user's
 * own. No link is followed. One that is missing counts as removed.
 */
int remove_entry(int dirfd, const char *name);
int remove_path(const char *path);

/* What a file takes: its length, or less where it has holes. */
uint64_t space_of(const struct file_info *info);
uint64_t space_of_tree(const char *path);

int copy_range(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t length);

/* Reads a text file of modest size as UTF-8, however it was saved. A NUL follows the text. */
int text_file_read(const char *path, struct buffer *text);
int file_read(const char *path, uint64_t size_limit, struct buffer *bytes);
/* Replaces a file's content at one stroke. */
int file_replace(const char *path, const struct buffer *bytes);

#endif
