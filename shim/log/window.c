#include "shim/log/window.h"

#include <emmintrin.h>
#include <linux/magic.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "shim/sys/pages.h"

enum {
    SMALL_FRAME = 512,
    LARGE_FRAME = 5 * PAGE_BYTES,
    FRAMES_BEFORE_MAPPING = 32,
    SMALLEST_WINDOW = 2 * PAGE_BYTES,
    LARGEST_WINDOW = 64 * PAGE_BYTES, /* in a larger one, each fault costs more */
    FILLER_SIZE = 4 * PAGE_BYTES,
};

static void unmap(struct window *window)
{
    if (window->mapping)
        SYS(munmap, window->mapping, window->end - window->start);
    window->mapping = NULL;
}

void window_close(struct window *window)
{
    unmap(window);
    window->start = window->used = window->end = 0;
    window->frames = 0;
    window->last_unit = 0;
}

/*
 * Room for large frames pays only where the kernel allocates many pages at a stroke. Where blocks
 * are copied on write, no window is used at all: a full disk would answer a store with SIGBUS.
 */
static size_t largest_frame_for(int fd)
{
    struct statfs system = {0};
    SYS(fstatfs, fd, &system);
    switch (system.f_type) {
    case EXT4_SUPER_MAGIC:
        return sys_kernel_is_at_least(6, 16) ? LARGE_FRAME : SMALL_FRAME;
    case XFS_SUPER_MAGIC:
    case TMPFS_MAGIC:
        return SMALL_FRAME;
    default:
        return 0;
    }
}

/* Appending claims the room against other writers, and makes the file system reserve it. */
static long claim_room(int fd, size_t size)
{
    static uint8_t filler[FILLER_SIZE];
    if (filler[FILLER_SIZE - 1] != ROOM_BYTE)
        memset(filler, ROOM_BYTE, sizeof filler);
    struct iovec parts[LARGEST_WINDOW / FILLER_SIZE];
    size_t count = 0;
    for (size_t left = size; left > 0; left -= parts[count++].iov_len)
        parts[count] = (struct iovec){filler, left < FILLER_SIZE ? left : FILLER_SIZE};
    bool is_claimed = SYS(pwritev2, fd, parts, count, -1, 0, RWF_APPEND) == (long)size;
    return is_claimed ? SYS(lseek, fd, 0, SEEK_CUR) : -1;
}

/* Room ends on a multiple of its size, which lets the kernel give the next in one piece. */
static size_t size_for(struct window *window, size_t frame)
{
    size_t unit = window->last_unit ? 2 * window->last_unit : SMALLEST_WINDOW;
    if (unit > LARGEST_WINDOW)
        unit = LARGEST_WINDOW;
    window->last_unit = unit;
    size_t size = unit - window->end % unit;
    while (size < frame)
        size += unit;
    return size < LARGEST_WINDOW ? size : LARGEST_WINDOW;
}

/* No frame spans two claims: a reader may begin at any length that the log has had. */
static bool move_on(struct window *window, int fd, size_t frame)
{
    unmap(window);
    size_t size = size_for(window, frame);
    long end = claim_room(fd, size);
    if (end < 0)
        return false;
    window->end = (uint64_t)end;
    window->used = window->end - size;
    window->start = page_floor(window->used);
    long address = SYS(mmap, NULL, window->end - window->start, PROT_READ | PROT_WRITE, MAP_SHARED,
                       fd, window->start);
    window->mapping = address < 0 ? NULL : (uint8_t *)address;
    return window->mapping != NULL;
}

static bool make_room(struct window *window, int fd, size_t frame)
{
    if (frame <= window->end - window->used)
        return true;
    if (!window->largest_frame && !window->is_refused) {
        window->largest_frame = largest_frame_for(fd);
        window->is_refused = window->largest_frame == 0;
    }
    if (window->is_refused || frame > window->largest_frame)
        return false;
    window->is_refused = !move_on(window, fd, frame);
    return !window->is_refused;
}

/* The prefix at one stroke and the trailer last: a kill then leaves a frame that reads as torn. */
static void store_frame(uint8_t *out, const struct iovec parts[FRAME_PARTS])
{
    _mm_storeu_si128((void *)out, _mm_loadu_si128(parts[FRAME_HEAD].iov_base));
    atomic_signal_fence(memory_order_seq_cst);
    out = mempcpy(out, parts[FRAME_HEAD].iov_base, parts[FRAME_HEAD].iov_len);
    if (parts[FRAME_PAYLOAD].iov_len)
        out = mempcpy(out, parts[FRAME_PAYLOAD].iov_base, parts[FRAME_PAYLOAD].iov_len);
    atomic_signal_fence(memory_order_seq_cst);
    memcpy(out, parts[FRAME_TRAILER].iov_base, FRAME_TRAILER_SIZE);
}

bool window_append(struct window *window, int fd, const struct iovec parts[FRAME_PARTS])
{
    size_t size = frame_parts_size(parts);
    if (window->frames < FRAMES_BEFORE_MAPPING) {
        window->frames++;
        return false;
    }
    /* No later frame may land in front of one that is written the usual way. */
    if (!make_room(window, fd, size)) {
        window_close(window);
        return false;
    }
    store_frame(window->mapping + (window->used - window->start), parts);
    window->used += size;
    return true;
}
