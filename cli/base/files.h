/* Small jobs on whole files, mostly Wayback's own. Failure is a negative errno. */
#ifndef WAYBACK_FILES_H
#define WAYBACK_FILES_H

#include <string.h>

#include "cli/base/buffer.h"
#include "cli/base/user.h"
#include "sys.h"

/* For the caller to free. NULL if there is no state directory. */
char *state_path(const char *name);

/* Of a blob, a tombstone or a draft in `directory`; for the caller to free. */
char *numbered_path(const char *directory, const char *prefix, uint64_t number);

static inline bool name_has_prefix(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

/*
 * Removes a file or a whole tree, and keeps the mtime of the directory, which may be the user's
 * own. No link is followed. One that is missing counts as removed.
 */
int file_remove_at(int dirfd, const char *name);
int file_remove(const char *path);

/* What a file takes: its length, or less where it has holes. */
uint64_t file_space(const struct file_info *info);

int file_copy_range(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t length);

int file_punch_hole(int fd, uint64_t offset, uint64_t length);

enum {
    FILES_DIFFER = 1
};
int files_compare(int left, int right, uint64_t size); /* 0 if that many bytes are equal */

/* Reads into an empty buffer, and puts a NUL after the bytes. -EFBIG if it is over the limit. */
int file_read(const char *path, uint64_t size_limit, struct buffer *bytes);
/* The same for a text file of modest size, as UTF-8 however it was saved. */
int text_file_read(const char *path, struct buffer *text);
/* Replaces a file's content at one stroke. */
int file_replace(const char *path, const struct buffer *bytes);
/* The same for a text in the state directory, unless it is there already. Makes its directories. */
int state_file_install(const char *name, const char *text);

#endif
