#include "cli/history/xattrs.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#include "cli/base/memory.h"
#include "sys.h"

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

int xattrs_read(struct xattrs *xattrs, const char *path)
{
    static char names[XATTR_LIST_MAX];
    static char value[XATTR_SIZE_MAX];
    *xattrs = (struct xattrs){0};
    /* The kernel allocates as much as it is offered, and most files have none. */
    ssize_t length = llistxattr(path, NULL, 0);
    if (length > 0)
        length = llistxattr(path, names, sizeof names);
    int error = length < 0 && errno != EOPNOTSUPP ? -errno : 0;
    for (ssize_t at = 0; !error && at < length; at += (ssize_t)strlen(names + at) + 1) {
        ssize_t size = lgetxattr(path, names + at, value, sizeof value);
        if (size >= 0)
            xattrs_add(xattrs, names + at, value, (size_t)size);
        else if (errno != ENODATA && errno != EACCES && errno != EPERM)
            error = -errno;
    }
    if (error)
        xattrs_release(xattrs);
    return error_is_about_path(error) ? -ENODATA : error;
}
