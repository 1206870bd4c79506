#include "cli/history/xattrs.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#include "cli/support/memory.h"

void xattrs_add(struct xattrs *xattrs, const char *name, const void *value, size_t size)
{
    struct xattr xattr = {memory_string(name), memory_resize(NULL, size + 1, 1), size};
    memcpy(xattr.value, value, size);
    ARRAY_PUSH(xattrs->list, xattrs->count, xattr);
}

const struct xattr *xattrs_find(const struct xattrs *xattrs, const char *name)
{
    for (size_t i = 0; i < xattrs->count; i++)
        if (strcmp(xattrs->list[i].name, name) == 0)
            return &xattrs->list[i];
    return NULL;
}

bool xattr_is_among(const struct xattr *xattr, const struct xattrs *xattrs)
{
    const struct xattr *found = xattrs_find(xattrs, xattr->name);
    return found && found->size == xattr->size &&
           memcmp(found->value, xattr->value, xattr->size) == 0;
}

bool xattrs_are_equal(const struct xattrs *left, const struct xattrs *right)
{
    for (size_t i = 0; i < left->count; i++)
        if (!xattr_is_among(&left->list[i], right))
            return false;
    return left->count == right->count;
}

void xattrs_release(struct xattrs *xattrs)
{
    for (size_t i = 0; i < xattrs->count; i++) {
        free(xattrs->list[i].name);
        free(xattrs->list[i].value);
    }
    free(xattrs->list);
    *xattrs = (struct xattrs){0};
}

bool xattrs_read(struct xattrs *xattrs, const char *path)
{
    static char names[XATTR_LIST_MAX];
    static char value[XATTR_SIZE_MAX];
    *xattrs = (struct xattrs){0};
    /* The kernel allocates as much as it is offered, and most files have none. */
    ssize_t length = llistxattr(path, NULL, 0);
    if (length > 0)
        length = llistxattr(path, names, sizeof names);
    if (length < 0)
        return errno == EOPNOTSUPP;
    for (const char *name = names; name < names + length; name += strlen(name) + 1) {
        ssize_t size = lgetxattr(path, name, value, sizeof value);
        if (size >= 0)
            xattrs_add(xattrs, name, value, (size_t)size);
    }
    return true;
}
