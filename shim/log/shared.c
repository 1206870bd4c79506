#include "shared.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "hash.h"
#include "run.h"

#define TABLE_MODE (S_IRUSR | S_IWUSR)
#define CLOCK_NAME "/clock"
#define CLOCK_LEAD NANOS_PER_SECOND /* how far the bound may be ahead of a clock that is right */
#define SMALL_STEP NANOS_PER_MILLI  /* the same, ahead of stamps that a clock has fallen behind */
#define LOCK_POLL (2 * NANOS_PER_MILLI)
#define LOCK_PATIENCE (5 * NANOS_PER_SECOND)

/* In the stead of `old`, unless that is NULL. */
static struct shared *map_at(struct shared *old, int flags, int fd)
{
    long address =
        SYS(mmap, old, sizeof *old, PROT_READ | PROT_WRITE, flags | (old ? MAP_FIXED : 0), fd, 0);
    return address < 0 ? NULL : (struct shared *)address;
}

static struct shared *map_table(struct shared *old, int fd, uid_t user)
{
    struct file_info info;
    if (sys_stat_fd(fd, &info) || !S_ISREG(info.state.mode))
        return NULL;
    /* Anyone may make a file of this name. */
    bool is_open_to_others = info.state.mode & (S_IRWXG | S_IRWXO);
    if (info.state.uid != user || is_open_to_others || info.state.nlink != 1)
        return NULL;
    /* Allocated in full, or a store into it could raise SIGBUS. */
    if (info.state.size == 0 &&
        (SYS(fchmod, fd, TABLE_MODE) || SYS(fallocate, fd, 0, 0, sizeof(struct shared))))
        return NULL;
    if (info.state.size != 0 && info.state.size != sizeof(struct shared))
        return NULL;
    return map_at(old, MAP_SHARED, fd);
}

int shared_attach(uid_t user, struct shared **shared, bool *is_private)
{
    char path[48];
    struct text text = text_start(path, sizeof path);
    text_add(&text, "/dev/shm/wayback-table2-");
    text_add_decimal(&text, user);
    int fd = sys_open(AT_FDCWD, path, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK, TABLE_MODE);
    if (fd == -EMFILE)
        return fd;
    struct shared *table = fd < 0 ? NULL : map_table(*shared, fd, user);
    sys_close(fd);
    *is_private = !table;
    if (!table)
        table = map_at(*shared, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (table)
        *shared = table;
    return table ? 0 : -ENOMEM;
}

void shared_detach(struct shared *shared)
{
    if (shared)
        SYS(munmap, shared, sizeof *shared);
}

/*
 * Records are ordered by their times, so these must go on rising when the clock is set back and the
 * table is lost, as by a reboot. The mtime of this file is a time that no stamp has passed.
 */
static char clock_path[USER_DIR_CAPACITY + NAME_CAPACITY];

static int64_t round_up(int64_t time, int64_t step)
{
    return (time + step - 1) / step * step;
}

void shared_keep_order(struct shared *shared, const char *state_directory)
{
    struct text path = text_start(clock_path, sizeof clock_path);
    text_add(&path, state_directory);
    text_add(&path, CLOCK_NAME);
    if (!state_directory[0] || path.overflowed)
        clock_path[0] = '\0';
    int64_t none = 0;
    if (!clock_path[0] || shared->newest_stamp != none)
        return;
    struct file_info clock;
    sys_stat(AT_FDCWD, clock_path, AT_SYMLINK_NOFOLLOW, &clock);
    int64_t bound = clock.state.mtime;
    if (bound <= sys_now() + CLOCK_LEAD)
        return;
    /* A file system that keeps only whole or even seconds has cut off the rest. */
    if (clock.state.ctime % NANOS_PER_SECOND == 0)
        bound += 2 * NANOS_PER_SECOND;
    atomic_compare_exchange_strong(&shared->newest_stamp, &none, round_up(bound, SMALL_STEP));
}

/* A failure is passed over: it matters only if the clock is set back and the table lost as well. */
static __attribute__((noinline)) void write_bound(int64_t bound)
{
    /* Both, as FUSE servers of the older kind pass over a call that sets only one. */
    const struct timespec time = {bound / NANOS_PER_SECOND, bound % NANOS_PER_SECOND};
    const struct timespec times[] = {time, time};
    SYS(utimensat, AT_FDCWD, clock_path, times, AT_SYMLINK_NOFOLLOW);
}

void shared_make_clock(struct shared *shared, int runs)
{
    if (SYS(mknodat, runs, ".." CLOCK_NAME, S_IFREG | TABLE_MODE, 0) == 0)
        write_bound(round_up(shared->newest_stamp, CLOCK_LEAD));
}

int64_t shared_stamp(struct shared *shared)
{
    int64_t now = sys_now();
    int64_t newest = atomic_load(&shared->newest_stamp);
    int64_t stamp;
    /* Two apart, so that the moment just before a record is never another record's. */
    do
        stamp = now > newest + 2 ? now : newest + 2;
    while (!atomic_compare_exchange_weak(&shared->newest_stamp, &newest, stamp));
    /* Far ahead of the clock, stamps hardly move, and each new table starts from the bound. */
    int64_t step = stamp > now + CLOCK_LEAD ? SMALL_STEP : CLOCK_LEAD;
    int64_t bound = round_up(stamp, step);
    if (newest <= bound - step)
        write_bound(bound);
    return stamp;
}

struct slot *shared_slot(struct shared *shared, const struct file_info *file)
{
    return &shared->slots[(file->inode + file->device * 31) % SHARED_SLOTS];
}

static bool is_alive(pid_t pid)
{
    char state = sys_process_state(pid);
    return state && state != 'Z' && state != 'X';
}

static bool holder_can_go_on(pid_t pid)
{
    return is_alive(pid) && sys_process_state(pid) != 'T';
}

bool shared_lock_is_awaited(struct shared_lock *lock, pid_t self)
{
    uint32_t overtaken = lock->overtaken;
    if (!overtaken || overtaken == (uint32_t)self)
        return false;
    if (is_alive((pid_t)overtaken))
        return true;
    atomic_compare_exchange_strong(&lock->overtaken, &overtaken, 0);
    return false;
}

void shared_lock_take(struct shared_lock *lock, pid_t self)
{
    uint32_t seen = 0;
    if (atomic_compare_exchange_strong(&lock->holder, &seen, (uint32_t)self))
        return;
    int64_t deadline = sys_clock(CLOCK_MONOTONIC) + LOCK_PATIENCE;
    for (bool slept = false;;) {
        seen = atomic_load(&lock->holder);
        pid_t holder = (pid_t)(seen & ~LOCK_HAS_WAITERS);
        /* Our own pid can only have been left by the program that this one replaced. */
        bool is_free = !holder || holder == self;
        if (!is_free && slept) {
            bool is_stuck = !holder_can_go_on(holder);
            if (is_stuck && !shared_lock_is_awaited(lock, self))
                lock->overtaken = (uint32_t)holder;
            is_free = is_stuck || sys_clock(CLOCK_MONOTONIC) > deadline;
        }
        uint32_t wanted = (is_free ? (uint32_t)self : seen) | LOCK_HAS_WAITERS;
        if (!atomic_compare_exchange_strong(&lock->holder, &seen, wanted))
            continue;
        if (is_free)
            return;
        struct timespec pause = {0, LOCK_POLL};
        slept = SYS(futex, &lock->holder, FUTEX_WAIT, wanted, &pause) == -ETIMEDOUT;
    }
}

void shared_lock_release(struct shared_lock *lock, pid_t self, int64_t now)
{
    lock->released = now;
    if (lock->overtaken == (uint32_t)self)
        lock->overtaken = 0;
    /* A waiter may have lost patience, and taken it from us. */
    if ((atomic_load(&lock->holder) & ~LOCK_HAS_WAITERS) != (uint32_t)self)
        return;
    if (atomic_exchange(&lock->holder, 0) & LOCK_HAS_WAITERS)
        SYS(futex, &lock->holder, FUTEX_WAKE, 1);
}

uint64_t mapper_key(uint64_t device, uint64_t inode)
{
    return hash_pair(device, inode);
}

static uint32_t mappers_used(struct shared *shared)
{
    uint32_t used = atomic_load(&shared->mappers_used);
    return used < SHARED_MAPPERS ? used : SHARED_MAPPERS;
}

static bool claim_mapper(struct shared *shared, uint64_t key, pid_t pid, bool evict_dead)
{
    for (uint32_t i = 0; i < SHARED_MAPPERS; i++) {
        struct mapper *mapper = &shared->mappers[i];
        uint32_t seen = atomic_load(&mapper->pid);
        bool is_free = !seen || (evict_dead && !is_alive((pid_t)seen));
        if (!is_free || !atomic_compare_exchange_strong(&mapper->pid, &seen, (uint32_t)pid))
            continue;
        mapper->file = key;
        uint32_t used = atomic_load(&shared->mappers_used);
        while (used <= i && !atomic_compare_exchange_weak(&shared->mappers_used, &used, i + 1))
            continue;
        return true;
    }
    return false;
}

bool mapper_add(struct shared *shared, uint64_t key, pid_t pid)
{
    for (uint32_t i = 0, used = mappers_used(shared); i < used; i++)
        if (shared->mappers[i].file == key && shared->mappers[i].pid == (uint32_t)pid)
            return true;
    return claim_mapper(shared, key, pid, false) || claim_mapper(shared, key, pid, true);
}

void mapper_remove(struct shared *shared, uint64_t key, pid_t pid)
{
    for (uint32_t i = 0, used = mappers_used(shared); i < used; i++) {
        struct mapper *mapper = &shared->mappers[i];
        if (mapper->file == key && mapper->pid == (uint32_t)pid) {
            mapper->file = 0;
            atomic_store(&mapper->pid, 0);
        }
    }
}

bool mapper_exists(struct shared *shared, uint64_t key)
{
    for (uint32_t i = 0, used = mappers_used(shared); i < used; i++) {
        if (shared->mappers[i].file != key)
            continue;
        pid_t pid = (pid_t)atomic_load(&shared->mappers[i].pid);
        if (is_alive(pid))
            return true;
        mapper_remove(shared, key, pid);
    }
    return false;
}
