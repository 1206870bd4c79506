/* A set of extended attributes, ACLs among them. Starts zeroed, and can be released twice. */
#ifndef WAYBACK_XATTRS_H
#define WAYBACK_XATTRS_H

#include "cli/history/history.h"

struct xattr {
    char *name;
    void *value;
    size_t size;
};

struct xattrs {
    struct xattr *list;
    size_t count;
};

void xattrs_add(struct xattrs *xattrs, const char *name, const void *value, size_t size);
const struct xattr *xattrs_find(const struct xattrs *xattrs, const char *name);
bool xattr_is_among(const struct xattr *xattr, const struct xattrs *xattrs); /* with this value */
bool xattrs_are_equal(const struct xattrs *left, const struct xattrs *right);
void xattrs_release(struct xattrs *xattrs);

/*
 * These return a negative errno, and then leave the set empty. -ENODATA is no failure to read: the
 * attributes were not recorded, or are out of this user's reach.
 */
int xattrs_read(struct xattrs *xattrs, const char *path); /* does not follow a link */
int node_xattrs(struct history *history, const struct node *node, struct xattrs *xattrs);

enum {
    XATTRS_DIFFER = 1
};
/* 0 if they are equal. It fails as node_xattrs does. */
int nodes_compare_xattrs(struct history *history, const struct node *left,
                         const struct node *right);

#endif
