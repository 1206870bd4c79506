/*
 * The table is locked only with signals blocked, and never across a call to the capture layer: a
 * thread that is inside a change may be waiting for it in munmap.
 */
#include "shim/hooks/mappings.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/trap/sigsys.h"
#include "shim/sys/heap.h"
#include "shim/sys/pages.h"
#include "sys.h"

#define MAP_FILES "/proc/self/map_files/"

enum {
    SPARE_ENTRIES = 64,
    LOCK_PAUSE = 20000, /* nanoseconds */
    LINK_CAPACITY = sizeof MAP_FILES + 40,
};

static struct {
    atomic_bool is_locked;
    struct mapping *entries;
    _Atomic size_t count;
    size_t capacity;
} table;

static uint64_t lock_table(void)
{
    uint64_t all = ~SIGSYS_BIT; /* the trap may need that one */
    uint64_t previous = 0;
    SYS(rt_sigprocmask, SIG_SETMASK, &all, &previous, sizeof all);
    while (atomic_exchange(&table.is_locked, true))
        sys_sleep(LOCK_PAUSE);
    return previous;
}

static void unlock_table(uint64_t signals)
{
    table.is_locked = false;
    SYS(rt_sigprocmask, SIG_SETMASK, &signals, NULL, sizeof signals);
}

bool mappings_exist(void)
{
    return atomic_load_explicit(&table.count, memory_order_relaxed) != 0 &&
           !process_inherited.supervised && hooks_state == HOOKS_ACTIVE;
}

/* The old array is left mapped: a child that another thread forks just now may still use it. */
static bool make_room(size_t wanted)
{
    if (table.count + wanted <= table.capacity)
        return true;
    size_t capacity = 2 * (table.count + wanted);
    struct mapping *entries = pages_map(capacity * sizeof *entries);
    if (!entries)
        return false;
    for (size_t i = 0; i < table.count; i++)
        entries[i] = table.entries[i];
    table.entries = entries;
    table.capacity = capacity;
    return true;
}

static void append(const struct mapping *mapping)
{
    if (make_room(1)) {
        table.entries[table.count] = *mapping;
        table.count++;
    }
}

int mappings_reserve(void)
{
    uint64_t signals = lock_table();
    bool has_room = make_room(SPARE_ENTRIES);
    unlock_table(signals);
    return has_room ? 0 : -ENOMEM;
}

void mappings_add(struct mapping mapping)
{
    uint64_t signals = lock_table();
    append(&mapping);
    unlock_table(signals);
}

static struct mapping part_of(struct mapping whole, uintptr_t start, uintptr_t end)
{
    if (start > whole.start) {
        whole.offset += start - whole.start;
        whole.start = start;
    }
    if (end < whole.end)
        whole.end = end;
    return whole;
}

static struct mapping *lowest_within(uintptr_t start, uintptr_t end)
{
    struct mapping *lowest = NULL;
    for (size_t i = 0; i < table.count; i++) {
        struct mapping *entry = &table.entries[i];
        if (entry->start < end && entry->end > start && (!lowest || entry->start < lowest->start))
            lowest = entry;
    }
    return lowest;
}

/* Copies the lowest mapping that overlaps the range. */
static bool peek(uintptr_t start, uintptr_t end, struct mapping *found)
{
    if (start >= end || !mappings_exist())
        return false;
    uint64_t signals = lock_table();
    const struct mapping *entry = lowest_within(start, end);
    if (entry)
        *found = *entry;
    unlock_table(signals);
    return entry != NULL;
}

bool mappings_find(uintptr_t address, struct mapping *found)
{
    if (!peek(address, address + 1, found))
        return false;
    *found = part_of(*found, address, UINTPTR_MAX);
    return true;
}

/* Takes the lowest mapping's share of the range out of the table. */
static bool take(uintptr_t start, uintptr_t end, struct mapping *taken)
{
    if (start >= end || !mappings_exist())
        return false;
    uint64_t signals = lock_table();
    struct mapping *entry = lowest_within(start, end);
    if (entry) {
        struct mapping whole = *entry;
        *taken = part_of(whole, start, end);
        *entry = table.entries[table.count - 1];
        table.count--;
        struct mapping rest[] = {part_of(whole, 0, start), part_of(whole, end, UINTPTR_MAX)};
        for (size_t i = 0; i < sizeof rest / sizeof *rest; i++)
            if (rest[i].start < rest[i].end)
                append(&rest[i]);
    }
    unlock_table(signals);
    return entry != NULL;
}

void mappings_replace(uintptr_t start, uintptr_t end, struct mapping mapping)
{
    for (struct mapping taken; take(start, end, &taken);)
        continue;
    mappings_add(mapping);
}

static bool file_is_writable(const struct mapping *mapping)
{
    bool found = false;
    uint64_t signals = lock_table();
    for (size_t i = 0; i < table.count && !found; i++)
        found = table.entries[i].is_saved && table.entries[i].inode == mapping->inode &&
                table.entries[i].device == mapping->device;
    unlock_table(signals);
    return found;
}

static uintptr_t take_hex(const char **cursor)
{
    uintptr_t value = 0;
    for (; **cursor && **cursor != '-'; ++*cursor)
        value = value << 4 | (uintptr_t)(**cursor <= '9' ? **cursor - '0' : **cursor - 'a' + 10);
    *cursor += **cursor == '-';
    return value;
}

static void add_address(struct text *text, uintptr_t address)
{
    char digits[2 * sizeof address + 1];
    struct text padded = text_start(digits, sizeof digits);
    text_add_hex(&padded, address);
    text_add(text, digits + strspn(digits, "0"));
}

static long read_range_link(uintptr_t start, uintptr_t end, char path[PATH_MAX])
{
    char link[LINK_CAPACITY];
    struct text text = text_start(link, sizeof link);
    text_add(&text, MAP_FILES);
    add_address(&text, start);
    text_add(&text, "-");
    add_address(&text, end);
    return SYS(readlinkat, AT_FDCWD, link, path, PATH_MAX - 1);
}

static int widen_to_range(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct mapping *mapping = context;
    uintptr_t start = take_hex(&name);
    uintptr_t end = take_hex(&name);
    if (mapping->start < start || mapping->start >= end)
        return 0;
    mapping->start = start;
    mapping->end = end;
    return 1;
}

/* The kernel knows the file's name now, but only by the bounds that it gives the range itself. */
static long read_name(struct mapping mapping, char path[PATH_MAX])
{
    long length = read_range_link(mapping.start, mapping.end, path);
    if (length != -ENOENT)
        return length;
    int ranges = sys_open(AT_FDCWD, MAP_FILES, O_PATH | O_DIRECTORY, 0);
    int found = ranges < 0 ? ranges : sys_list(ranges, widen_to_range, &mapping);
    sys_close(ranges);
    return found > 0 ? read_range_link(mapping.start, mapping.end, path) : -ENOENT;
}

/* The file's path, to be given to release_name; NULL if it has none. `fd` is -1 if it is mapped. */
static char *find_name(const struct mapping *mapping, int fd)
{
    char *path = pages_map(PATH_MAX);
    if (!path)
        return NULL;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    long length =
        fd < 0 ? read_name(*mapping, path) : SYS(readlinkat, AT_FDCWD, link, path, PATH_MAX - 1);
    struct file_info file;
    if (length > 0 && !sys_stat(AT_FDCWD, path, 0, &file) && file.inode == mapping->inode)
        return path;
    SYS(munmap, path, PATH_MAX);
    return NULL;
}

static void release_name(char *path)
{
    if (path)
        SYS(munmap, path, PATH_MAX);
}

static void seal(const struct mapping *mapping, int fd)
{
    char *path = find_name(mapping, fd);
    if (path)
        capture_unmapped(path, (pid_t)SYS(getpid));
    release_name(path);
}

int mappings_save(const struct mapping *mapping, uint64_t offset, uint64_t length)
{
    char *path = find_name(mapping, -1);
    if (!path)
        return 0;
    /* Closing an O_PATH descriptor drops no record locks. */
    int fd = sys_open(AT_FDCWD, path, O_PATH, 0);
    release_name(path);
    if (fd < 0)
        return fd;
    capture_descriptor_changed(fd);
    int error = capture_map(fd, offset, length, (pid_t)SYS(getpid));
    capture_closing((unsigned)fd, (unsigned)fd);
    sys_close(fd);
    return error;
}

int mappings_make_writable(uintptr_t start, uintptr_t end)
{
    for (struct mapping whole; peek(start, end, &whole); start = whole.end) {
        if (whole.is_saved)
            continue;
        struct mapping part = part_of(whole, start, end);
        int error = mappings_save(&whole, part.offset, part.end - part.start);
        if (error)
            return error;
        part.is_saved = true;
        mappings_replace(part.start, part.end, part);
    }
    return 0;
}

void mappings_remove(uintptr_t start, uintptr_t end)
{
    for (struct mapping taken; take(start, end, &taken);)
        if (taken.is_saved && !file_is_writable(&taken))
            seal(&taken, -1);
}

void mappings_abandon(const struct mapping *mapping, int fd)
{
    if (mapping->is_saved && !file_is_writable(mapping))
        seal(mapping, fd);
}

static void for_each_saved(void (*visit)(const struct mapping *mapping))
{
    uintptr_t start = 0;
    for (struct mapping mapping; peek(start, UINTPTR_MAX, &mapping); start = mapping.end)
        if (mapping.is_saved)
            visit(&mapping);
}

static void inherit(const struct mapping *mapping)
{
    capture_map_inherited(mapping->device, mapping->inode, (pid_t)SYS(getpid));
}

static void seal_mapped(const struct mapping *mapping)
{
    seal(mapping, -1);
}

static void save_again(const struct mapping *mapping)
{
    mappings_save(mapping, mapping->offset, mapping->end - mapping->start);
}

void mappings_after_fork(void)
{
    if (table.is_locked)
        table.is_locked = false;
    for_each_saved(inherit);
}

void mappings_end(void)
{
    if (mappings_exist() && !capture_in_vfork_child())
        for_each_saved(seal_mapped);
}

void mappings_resume(void)
{
    if (mappings_exist() && !capture_in_vfork_child())
        for_each_saved(save_again);
}
