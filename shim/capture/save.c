#include "shim/capture/save.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/capture/blob.h"
#include "shim/capture/preimage.h"

enum {
    SHORTEST_HOLE = 32,
    WORD = sizeof(uint64_t),
    SHORTEST_EQUAL = 2 * WORD, /* a shorter stretch costs more to leave out than to keep */
    STRIDE = 256,
    COPY_STRIDE = 1024,
};

/*
 * libc moves longer stretches with `rep movsb`, which on some processors is ten times slower where
 * the two addresses are not aligned alike. After a piece's header they never are.
 */
static void move_down(uint8_t *to, const uint8_t *from, size_t length)
{
    for (size_t at = 0; at < length; at += COPY_STRIDE)
        memmove(to + at, from + at, length - at < COPY_STRIDE ? length - at : COPY_STRIDE);
}

static void add_piece(struct subject *subject, uint8_t type, uint64_t offset, const void *bytes,
                      size_t length)
{
    uint8_t *out = subject->buffers->payload + subject->payload_length;
    size_t header = piece_encode(out, &(struct piece){type, offset, length});
    if (type != PIECE_HOLE)
        move_down(out + header, bytes, length);
    subject->payload_length += header + (type == PIECE_HOLE ? 0 : length);
}

/* Where the 4 KiB block of the file ends in which byte `at` of a buffer from `start` lies. */
static size_t block_end(uint64_t start, size_t at, size_t length)
{
    size_t end = at + BLOB_BLOCK - (start + at) % BLOB_BLOCK;
    return end < length ? end : length;
}

/* Each row of blocks that are all zero becomes a hole, and each other row a piece of data. */
void save_from_memory(struct subject *subject, uint64_t start, const uint8_t *bytes, size_t length)
{
    for (size_t at = 0, end; at < length; at = end) {
        end = block_end(start, at, length);
        bool is_hole = bytes_are_zero(bytes + at, end - at);
        while (end < length &&
               bytes_are_zero(bytes + end, block_end(start, end, length) - end) == is_hole)
            end = block_end(start, end, length);
        add_piece(subject, is_hole && end - at >= SHORTEST_HOLE ? PIECE_HOLE : PIECE_DATA,
                  start + at, bytes + at, end - at);
    }
}

/* A file that ends early has just been cut by a program without the shim. */
static int read_old(struct context *context, int fd, uint64_t start, size_t length)
{
    ssize_t count = sys_read_at(fd, context->old_bytes, length, start);
    return count < 0 ? (int)count : (size_t)count < length ? -ENODATA : 0;
}

int save_through(struct context *context, struct subject *subject, int fd, uint64_t start,
                 uint64_t end)
{
    if (end - start > SMALL_FILE_LIMIT)
        return blob_copy(context, subject, fd, start, end);
    int error = read_old(context, fd, start, end - start);
    if (!error)
        save_from_memory(subject, start, context->old_bytes, end - start);
    return error;
}

int save_range(struct context *context, struct subject *subject, uint64_t start, uint64_t end)
{
    if (start >= end)
        return 0;
    int fd = preimage_open(context, subject, end - start > SMALL_FILE_LIMIT);
    int error = fd < 0 ? fd : save_through(context, subject, fd, start, end);
    preimage_close(subject, fd);
    return error;
}

static size_t skip_equal(const uint8_t *old, const uint8_t *new, size_t at, size_t length)
{
    while (at + STRIDE <= length && memcmp(old + at, new + at, STRIDE) == 0)
        at += STRIDE;
    while (at + WORD <= length && memcmp(old + at, new + at, WORD) == 0)
        at += WORD;
    while (at < length && old[at] == new[at])
        at++;
    return at;
}

static size_t skip_different(const uint8_t *old, const uint8_t *new, size_t at, size_t length)
{
    while (at + SHORTEST_EQUAL <= length && memcmp(old + at, new + at, SHORTEST_EQUAL) != 0)
        at += SHORTEST_EQUAL;
    size_t end = at + SHORTEST_EQUAL <= length ? at : length;
    while (end > 0 && old[end - 1] == new[end - 1])
        end--;
    return end;
}

int save_difference(struct context *context, struct subject *subject, uint64_t start, uint64_t end,
                    const uint8_t *new_bytes)
{
    const uint8_t *old = context->old_bytes;
    size_t length = end - start;
    int fd = preimage_open(context, subject, false);
    int error = fd < 0 ? fd : read_old(context, fd, start, length);
    preimage_close(subject, fd);
    if (error)
        return error;
    for (size_t at = 0; (at = skip_equal(old, new_bytes, at, length)) < length;) {
        size_t piece_end = skip_different(old, new_bytes, at, length);
        /* Another thread may be changing the buffer, and the loop must still move on. */
        if (piece_end <= at)
            piece_end = at + 1;
        /* Many tiny pieces must not outgrow the payload. */
        if (subject->payload_length > 2 * DIFF_LIMIT)
            piece_end = length;
        save_from_memory(subject, start + at, old + at, piece_end - at);
        at = piece_end;
    }
    return 0;
}

bool save_difference_holds(const struct context *context, const struct subject *subject,
                           uint64_t start, uint64_t end, const uint8_t *new_bytes)
{
    const uint8_t *payload = subject->buffers->payload;
    uint64_t checked = start;
    for (size_t at = 0; checked < end;) {
        struct piece piece = {.offset = end};
        if (at < subject->payload_length)
            at += piece_decode(payload + at, subject->payload_length - at, &piece);
        uint64_t gap_end = piece.offset < end ? piece.offset : end;
        if (memcmp(context->old_bytes + (checked - start), new_bytes + (checked - start),
                   gap_end - checked) != 0)
            return false;
        at += piece.type == PIECE_DATA ? piece.length : 0;
        checked = piece.offset + piece.length;
    }
    return true;
}

int save_link_target(struct subject *subject)
{
    if (!S_ISLNK(subject->info.state.mode) || !subject->name[0])
        return 0;
    uint8_t *target = subject->buffers->payload + subject->payload_length + PIECE_HEADER_LIMIT;
    long length = SYS(readlinkat, subject->dir->fd, subject->name, target, PATH_MAX);
    if (length < 0)
        return (int)length;
    add_piece(subject, PIECE_DATA, 0, target, (size_t)length);
    subject->record.flags |= FLAG_WHOLE;
    return 0;
}

/* No call for extended attributes takes a directory's descriptor and a name. */
static const char *path_for_xattrs(struct context *context, const struct subject *subject)
{
    const struct dir_policy *policy = subject->dir->policy;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, subject->dir->fd);
    struct text text = text_start(context->writer.path, PATH_CAPACITY);
    text_add(&text, policy->length + NAME_CAPACITY < PATH_MAX ? policy->path : link);
    text_add(&text, "/");
    text_add(&text, subject->name);
    return text.bytes;
}

/* `path` is NULL where `fd` serves. */
static long list_xattrs(int fd, const char *path, char *names, size_t capacity)
{
    return path ? SYS(llistxattr, path, names, capacity) : SYS(flistxattr, fd, names, capacity);
}

/* False if the payload may be too small for it. One that has just gone is passed over. */
static bool add_xattr(struct subject *subject, int fd, const char *path, const char *name)
{
    size_t name_size = strlen(name) + 1;
    size_t used = subject->payload_length + PIECE_HEADER_LIMIT;
    if (used + name_size + XATTR_SIZE_MAX > INLINE_PAYLOAD_LIMIT)
        return false;
    uint8_t *entry = memcpy(subject->buffers->payload + used, name, name_size);
    long size = path ? SYS(lgetxattr, path, name, entry + name_size, XATTR_SIZE_MAX)
                     : SYS(fgetxattr, fd, name, entry + name_size, XATTR_SIZE_MAX);
    if (size >= 0)
        add_piece(subject, PIECE_XATTR, 0, entry, name_size + (size_t)size);
    return true;
}

void save_xattrs(struct context *context, struct subject *subject, int fd)
{
    char *names = (char *)context->old_bytes;
    const char *path = NULL;
    /* The length is asked first: the kernel allocates all that it is offered, even for none. */
    long length = fd < 0 ? -EBADF : list_xattrs(fd, NULL, NULL, 0);
    if (length == -EBADF) { /* also from an O_PATH descriptor */
        path = path_for_xattrs(context, subject);
        length = list_xattrs(fd, path, NULL, 0);
    }
    if (length > 0)
        length = list_xattrs(fd, path, names, XATTR_LIST_MAX);
    if (length == -EOPNOTSUPP)
        length = 0;
    if (length < 0)
        return;
    size_t before = subject->payload_length;
    for (const char *name = names; name < names + length; name += strlen(name) + 1) {
        if (!add_xattr(subject, fd, path, name)) {
            subject->payload_length = before;
            return;
        }
    }
    subject->record.flags |= FLAG_XATTRS;
}

static int save_content(struct context *context, struct subject *subject, int fd,
                        enum file_fate fate)
{
    uint64_t size = subject->info.state.size;
    if (fate == FILE_IS_MAPPED)
        return blob_share(context, subject, fd);
    if (fate == FILE_GOES && size > SMALL_FILE_LIMIT) {
        int error = blob_plan_link(context, subject, fd);
        if (error || subject->awaits_blob_link)
            return error;
    }
    return save_through(context, subject, fd, 0, size);
}

int save_whole(struct context *context, struct subject *subject, enum file_fate fate)
{
    const struct file_state *state = &subject->info.state;
    int fd = subject->fd;
    int error;
    if (S_ISREG(state->mode) && state->size > 0) {
        bool needs_blob = state->size > SMALL_FILE_LIMIT || fate == FILE_IS_MAPPED;
        fd = preimage_open(context, subject, needs_blob);
        error = fd < 0 ? fd : save_content(context, subject, fd, fate);
    } else {
        error = save_link_target(subject);
    }
    if (!error) {
        subject->record.flags |= FLAG_WHOLE;
        save_xattrs(context, subject, fd);
    }
    preimage_close(subject, fd);
    return error;
}
