/* nftw, ftw and fts, which walk trees inside libc. They visit history; the host is not told. */
#include <fts.h>
#include <ftw.h>
#include <stdlib.h>
#include <string.h>

#include "shim/hooks/families.h"
#include "shim/hooks/shift/shift.h"
#include "sys.h"

typedef int old_visitor(const char *path, const struct stat *status, int kind);
typedef int visitor(const char *path, const struct stat *status, int kind, struct FTW *place);
typedef int walker(const char *root, visitor *visit, int descriptors, int flags);
typedef int root_order(const FTSENT **left, const FTSENT **right);

/* The walk in progress: its callback takes no context. */
static __thread struct walk {
    visitor *visit;
    old_visitor *visit_old;
    const char *root;
    int flags;
} walk;

/* The root's own path is the host's choice, and may lead through the cache of the past. */
static const char *beneath_root(const char *path)
{
    size_t common = 0;
    while (path[common] && path[common] == walk.root[common])
        common++;
    return path + common;
}

static int visit_visible(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    struct walk own = walk;
    char *name = (char *)beneath_root(path); /* it lies in libc's own buffer */
    if (name_is_history(name)) {
        if (!shift_reveal(name))
            return own.flags & FTW_ACTIONRETVAL && kind == FTW_D ? FTW_SKIP_SUBTREE : 0;
        kind = FTW_NS;
    }
    int result =
        own.visit ? own.visit(path, status, kind, place) : own.visit_old(path, status, kind);
    walk = own; /* the host's callback may have begun another walk */
    return result;
}

static int visit_visible_old(const char *path, const struct stat *status, int kind)
{
    return visit_visible(path, status, kind, NULL);
}

static int walk_present(walker *next, const char *root, visitor *visit, int descriptors, int flags)
{
    if (!hooks_active())
        return next(root, visit, descriptors, flags);
    walk = (struct walk){.visit = visit, .root = root, .flags = flags};
    return next(root, visit_visible, descriptors, flags);
}

static int walk_present_old(const char *root, old_visitor *visit, int descriptors)
{
    walk = (struct walk){.visit_old = visit, .root = root};
    return NEXT(ftw)(root, hooks_active() ? visit_visible_old : visit, descriptors);
}

EXPORT walker nftw_current, nftw_before_2_3_3;

int nftw_current(const char *root, visitor *visit, int descriptors, int flags)
{
    return OR_IN_THE_PAST(-1, AT_FDCWD, root,
                          walk_present(NEXT(nftw), root, visit, descriptors, flags));
}
EXPORT_ALSO_AS(nftw_current, "nftw64@@" CPU_OLD_VERSION("GLIBC_2.3.3"));
EXPORT_VERSION(nftw_current, "nftw@@" CPU_OLD_VERSION("GLIBC_2.3.3"));

#if CPU_HAS_OLD_LIBC
/* This version ignores the flags that it does not know. */
int nftw_before_2_3_3(const char *root, visitor *visit, int descriptors, int flags)
{
    walker *next = NEXT_VERSION(nftw, "GLIBC_2.2.5");
    return OR_IN_THE_PAST(-1, AT_FDCWD, root,
                          walk_present(next, root, visit, descriptors, flags & ~FTW_ACTIONRETVAL));
}
EXPORT_ALSO_AS(nftw_before_2_3_3, "nftw64@GLIBC_2.2.5");
EXPORT_VERSION(nftw_before_2_3_3, "nftw@GLIBC_2.2.5");
#endif

EXPORT int ftw(const char *root, old_visitor *visit, int descriptors)
{
    return OR_IN_THE_PAST(-1, AT_FDCWD, root, walk_present_old(root, visit, descriptors));
}
EXPORT_ALIAS(ftw64, ftw);

static bool hides_entry(FTSENT *entry)
{
    if (entry->fts_level <= FTS_ROOTLEVEL || !name_is_history(entry->fts_name) || !hooks_active())
        return false;
    if (!shift_reveal(entry->fts_name))
        return true;
    entry->fts_info = FTS_NS;
    entry->fts_errno = EIO;
    return false;
}

EXPORT FTSENT *fts_read(FTS *tree)
{
    FTSENT *entry;
    while ((entry = NEXT(fts_read)(tree)) && hides_entry(entry))
        if (entry->fts_info == FTS_D)
            NEXT(fts_set)(tree, entry, FTS_SKIP);
    return entry;
}
EXPORT_ALIAS(fts64_read, fts_read);

/* fts_read goes on to use this same list, so entries leave it for good. */
EXPORT FTSENT *fts_children(FTS *tree, int options)
{
    FTSENT *children = NEXT(fts_children)(tree, options);
    if (!children || children != tree->fts_child)
        return children;
    for (FTSENT **link = &tree->fts_child; *link;) {
        FTSENT *entry = *link;
        if (hides_entry(entry)) {
            *link = entry->fts_link;
            free(entry);
        } else {
            link = &entry->fts_link;
        }
    }
    return tree->fts_child;
}
EXPORT_ALIAS(fts64_children, fts_children);

/* libc copies the roots, and reports a missing one only later. */
EXPORT FTS *fts_open(char *const *roots, int options, root_order *order)
{
    size_t count = 0;
    bool may_shift = false;
    for (; roots[count]; count++)
        may_shift = may_shift || strchr(roots[count], '@');
    char **shifted = may_shift ? calloc(count + 1, sizeof *shifted) : NULL;
    if (!shifted)
        return NEXT(fts_open)(roots, options, order);
    int saved_errno = errno;
    for (size_t i = 0; i < count; i++) {
        errno = (int)-SYS(faccessat, AT_FDCWD, roots[i], F_OK);
        const char *past = shift_find(AT_FDCWD, roots[i], 0, SHIFT_TO_READ);
        shifted[i] = past ? (char *)past : roots[i];
    }
    errno = saved_errno;
    FTS *tree = NEXT(fts_open)(shifted, options, order);
    for (size_t i = 0; i < count; i++)
        if (shifted[i] != roots[i])
            shift_release(shifted[i]);
    free(shifted);
    return tree;
}
EXPORT_ALIAS(fts64_open, fts_open);
