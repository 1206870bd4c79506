#include "cli/history/xattrs.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#include "cli/base/memory.h"
#include "cli/history/handles.h"
#include "cli/history/model.h"
#include "cli/history/renames.h"
#include "cli/logfile/payload.h"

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

static int take_xattr(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const uint8_t *end = piece->type == PIECE_XATTR ? memchr(bytes, 0, piece->length) : NULL;
    if (end)
        xattrs_add(context, (const char *)bytes, end + 1,
                   piece->length - (size_t)(end + 1 - bytes));
    return 0;
}

static int read_live_xattrs(struct xattrs *xattrs, const struct name_history *name)
{
    char *path = name_live_path(name);
    int error = path ? xattrs_read(xattrs, path) : -ENODATA;
    free(path);
    return error;
}

/* They are those that the file's next record with attributes saw, or else the live ones. */
int node_xattrs(struct history *history, const struct node *node, struct xattrs *xattrs)
{
    *xattrs = (struct xattrs){0};
    if (!node->name)
        return -ENODATA;
    struct file_cursor cursor = file_cursor_at(history, node);
    while (cursor.current && !(fields_of(cursor.current)->flags & FLAG_XATTRS)) {
        if (!file_cursor_advance(history, &cursor))
            return -ENODATA;
        bool is_other_file = state_seen(cursor.name, cursor.current)->id != node->state.id;
        if (is_other_file && cursor.gap == GAP_BROKEN)
            return -ENODATA;
    }
    if (!cursor.current)
        return read_live_xattrs(xattrs, cursor.name);
    int error = stored_each_piece(&cursor.current->stored, -1, take_xattr, xattrs);
    if (error)
        xattrs_release(xattrs);
    bool was_forgotten = error == -EIDRM;
    return was_forgotten ? -ENODATA : error;
}

int nodes_compare_xattrs(struct history *history, const struct node *left, const struct node *right)
{
    struct xattrs first;
    struct xattrs second = {0};
    int verdict = node_xattrs(history, left, &first);
    if (!verdict)
        verdict = node_xattrs(history, right, &second);
    if (!verdict && !xattrs_are_equal(&first, &second))
        verdict = XATTRS_DIFFER;
    xattrs_release(&first);
    xattrs_release(&second);
    return verdict;
}
