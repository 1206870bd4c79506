/*
 * random_changes SEED COUNT: makes so many changes to the tree in the working directory, and prints
 * them. Names are few, so that changes meet. A call that fails is part of the game, but not
 * counted.
 */
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "format.h"

enum {
    NAMES = 3,
    DEPTH = 3,
    PATH_SIZE = 2 * DEPTH,
    WRITE_LIMIT = 600,
    BURST_LIMIT = 4,
    LARGE_ONE_IN = 6,
};

static unsigned below(unsigned limit)
{
    return (unsigned)random() % limit;
}

static void pick_path(char path[PATH_SIZE])
{
    for (unsigned parts = 1 + below(DEPTH); parts > 0; parts--) {
        *path++ = (char)('a' + below(NAMES));
        *path++ = parts > 1 ? '/' : '\0';
    }
}

/* Now and then beyond the size up to which a file is saved whole. */
static off_t pick_offset(void)
{
    return below(below(LARGE_ONE_IN) ? WRITE_LIMIT : 2 * SMALL_FILE_LIMIT);
}

static bool write_to(const char *path, int flags)
{
    int fd = open(path, O_WRONLY | flags, DEFFILEMODE);
    bool is_written = fd >= 0;
    for (unsigned writes = 1 + below(BURST_LIMIT); is_written && writes > 0; writes--) {
        char bytes[WRITE_LIMIT];
        memset(bytes, (int)('A' + below('Z' - 'A')), sizeof bytes);
        size_t length = 1 + below(sizeof bytes);
        is_written = pwrite(fd, bytes, length, pick_offset()) > 0;
    }
    return fd >= 0 && close(fd) == 0 && is_written;
}

static bool set_mtime(const char *path)
{
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, {.tv_sec = 1 + below(RAND_MAX / 2)}};
    return utimensat(AT_FDCWD, path, times, 0) == 0;
}

static bool remove_tree(const char *path)
{
    bool is_removed = unlink(path) == 0;
    struct stat status;
    if (is_removed || lstat(path, &status) != 0)
        return is_removed;
    for (int name = 0; name < NAMES; name++) {
        char *inner;
        if (asprintf(&inner, "%s/%c", path, 'a' + name) < 0)
            abort();
        remove_tree(inner);
        free(inner);
    }
    return rmdir(path) == 0;
}

#define CHANGES(X)                                                                                 \
    X(rewrite, write_to(path, O_CREAT | O_TRUNC))                                                  \
    X(overwrite, write_to(path, 0))                                                                \
    X(append, write_to(path, O_CREAT | O_APPEND))                                                  \
    X(truncate, truncate(path, pick_offset()) == 0)                                                \
    X(mkdir, mkdir(path, ACCESSPERMS) == 0)                                                        \
    X(remove, below(NAMES) == 0 && remove_tree(path))                                              \
    X(rename, rename(path, other) == 0)                                                            \
    X(exchange, renameat2(AT_FDCWD, path, AT_FDCWD, other, RENAME_EXCHANGE) == 0)                  \
    X(link, link(path, other) == 0)                                                                \
    X(symlink, below(NAMES) == 0 && symlink(other, path) == 0)                                     \
    X(chmod, chmod(path, S_IRWXU | below(S_IRWXG + S_IRWXO + 1)) == 0)                             \
    X(utime, set_mtime(path))                                                                      \
    X(xattr, setxattr(path, "user.note", other, strlen(other), 0) == 0)

#define AS_ENUMERATOR(name, call) CHANGE_##name,
#define AS_CASE(name, call)                                                                        \
    case CHANGE_##name:                                                                            \
        return (call) && printf(#name " %s %s\n", path, other) > 0;

enum {
    CHANGES(AS_ENUMERATOR) CHANGE_KINDS
};

static bool try_change(void)
{
    char path[PATH_SIZE];
    char other[PATH_SIZE];
    pick_path(path);
    pick_path(other);
    switch (below(CHANGE_KINDS)) {
        CHANGES(AS_CASE)
    default:
        abort();
    }
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: random_changes SEED COUNT\n", stderr);
        return EXIT_FAILURE;
    }
    srandom((unsigned)strtoul(argv[1], NULL, 0));
    for (unsigned long left = strtoul(argv[2], NULL, 0); left > 0;)
        left -= try_change();
    return EXIT_SUCCESS;
}
