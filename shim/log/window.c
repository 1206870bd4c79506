#include "shim/log/window.h"

#include <emmintrin.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
    PAGE = 4096,
    SMALL_FRAME = 512,
    FRAMES_BEFORE_MAPPING = 64,
    LARGEST_WINDOW = 16 * PAGE,
};

static void unmap(struct window *window)
{
    if (window->mapping)
        SYS(munmap, window->mapping, window->mapped);
    window->mapping = NULL;
    window->mapped = 0;
    window->used = 0;
}

void window_close(struct window *window)
{
    unmap(window);
    window->small_frames = 0;
    window->next_size = 0;
}

/* Where blocks are copied on write, a full disk would answer a store with SIGBUS. */
static bool writes_in_place(int fd)
{
    struct statfs system = {0};
    SYS(fstatfs, fd, &system);
    return system.f_type == EXT4_SUPER_MAGIC || system.f_type == XFS_SUPER_MAGIC ||
           system.f_type == TMPFS_MAGIC;
}

/* Appending zeros claims the room against other writers, and makes the file system reserve it. */
static bool extend(struct window *window, int fd)
{
    static uint8_t zeros[PAGE];
    unmap(window);
    if (!window->next_size) {
        window->is_refused = !writes_in_place(fd);
        window->next_size = PAGE;
    }
    if (window->is_refused)
        return false;
    size_t size = window->next_size;
    struct iovec pages[LARGEST_WINDOW / PAGE];
    for (size_t i = 0; i < size / PAGE; i++)
        pages[i] = (struct iovec){zeros, PAGE};
    long end = SYS(pwritev2, fd, pages, size / PAGE, -1, 0, RWF_APPEND) == (long)size
                   ? SYS(lseek, fd, 0, SEEK_CUR)
                   : -1;
    size_t start = (size_t)end - size;
    size_t skipped = start % PAGE;
    long address = end < 0 ? end
                           : SYS(mmap, NULL, skipped + size, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
                                 start - skipped);
    window->is_refused = address < 0;
    if (window->is_refused)
        return false;
    window->mapping = (uint8_t *)address;
    window->mapped = skipped + size;
    window->used = skipped;
    window->next_size = size < LARGEST_WINDOW ? 2 * size : size;
    return true;
}

bool window_append(struct window *window, int fd, const struct iovec parts[3])
{
    size_t size = parts[0].iov_len + parts[1].iov_len + parts[2].iov_len;
    if (size > SMALL_FRAME) {
        window_close(window);
        return false;
    }
    if (window->is_refused || ++window->small_frames < FRAMES_BEFORE_MAPPING ||
        (size > window->mapped - window->used && !extend(window, fd)))
        return false;

    /* The prefix at one stroke and the trailer last: a kill then leaves a frame that reads as torn.
     */
    uint8_t *out = window->mapping + window->used;
    _mm_storeu_si128((void *)out, _mm_loadu_si128(parts[0].iov_base));
    atomic_signal_fence(memory_order_seq_cst);
    memcpy(out, parts[0].iov_base, parts[0].iov_len);
    if (parts[1].iov_len)
        memcpy(out + parts[0].iov_len, parts[1].iov_base, parts[1].iov_len);
    atomic_signal_fence(memory_order_seq_cst);
    memcpy(out + size - FRAME_TRAILER_SIZE, parts[2].iov_base, FRAME_TRAILER_SIZE);
    window->used += size;
    return true;
}
