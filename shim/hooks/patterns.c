/* glob and wordexp, which read directories inside libc. */
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <wordexp.h>

#include "shim/hooks/families.h"

typedef int glob_error_handler(const char *path, int error);
typedef int globber(const char *pattern, int flags, glob_error_handler *on_error, glob_t *found);

static void *open_directory(const char *path)
{
    return listing_open(path);
}

static struct dirent *read_directory(void *directory)
{
    return listing_read(directory);
}

static void close_directory(void *directory)
{
    listing_close(directory);
}

static int stat_followed(const char *path, struct stat *status)
{
    return (int)hook_look(CALL(stat, path, status), AT_FDCWD, path, 0);
}

static int stat_unfollowed(const char *path, struct stat *status)
{
    return (int)hook_look(CALL(lstat, path, status), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
}

/* A host that brings its own directory functions reaches our hooks through them. */
static int glob_visible(globber *next, const char *pattern, int flags, glob_error_handler *on_error,
                        glob_t *found)
{
    if (!found || flags & GLOB_ALTDIRFUNC || !hooks_active())
        return next(pattern, flags, on_error, found);
    found->gl_opendir = open_directory;
    found->gl_readdir = read_directory;
    found->gl_closedir = close_directory;
    found->gl_stat = stat_followed;
    found->gl_lstat = stat_unfollowed;
    int result = next(pattern, flags | GLOB_ALTDIRFUNC, on_error, found);
    found->gl_flags &= ~GLOB_ALTDIRFUNC;
    return result;
}

EXPORT globber glob_current, glob_before_2_27;

int glob_current(const char *pattern, int flags, glob_error_handler *on_error, glob_t *found)
{
    return glob_visible(NEXT(glob), pattern, flags, on_error, found);
}
EXPORT_ALSO_AS(glob_current, "glob64@@GLIBC_2.27");
EXPORT_VERSION(glob_current, "glob@@GLIBC_2.27");

int glob_before_2_27(const char *pattern, int flags, glob_error_handler *on_error, glob_t *found)
{
    return glob_visible(NEXT_VERSION(glob, FIRST_VERSION), pattern, flags, on_error, found);
}
EXPORT_ALSO_AS(glob_before_2_27, "glob64@" FIRST_VERSION);
EXPORT_VERSION(glob_before_2_27, "glob@" FIRST_VERSION);

/* Returns how many of the words are left. */
static size_t drop_history(char **words, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (name_is_history(words[i]))
            free(words[i]);
        else
            words[kept++] = words[i];
    }
    words[kept] = NULL;
    return kept;
}

EXPORT int wordexp(const char *text, wordexp_t *expansion, int flags)
{
    size_t earlier = flags & WRDE_APPEND && !(flags & WRDE_REUSE) ? expansion->we_wordc : 0;
    int result = NEXT(wordexp)(text, expansion, flags);
    if (result || expansion->we_wordc == earlier || !hooks_active() || name_is_history(text))
        return result;
    char **added = expansion->we_wordv + expansion->we_offs + earlier;
    size_t kept = drop_history(added, expansion->we_wordc - earlier);
    /* A pattern that matches nothing stands for itself. */
    if (kept == 0 && (added[0] = strdup(text)))
        added[++kept] = NULL;
    expansion->we_wordc = earlier + kept;
    return kept ? 0 : WRDE_NOSPACE;
}
