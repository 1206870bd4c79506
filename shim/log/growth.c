#include "shim/log/growth.h"

#include <sys/param.h>
#include <sys/statfs.h>

#include "config.h"
#include "room.h"

enum {
    OVERGROWN_LOG = 4 << 20,
    OVERGROWN_TOTAL = 32 << 20,
    ROOM_LOSS_FRACTION = 4,
    PACE_FRACTION = 8, /* of a budget: so much is saved between two waits */
};

/* A count of bytes, before and after an addition. */
struct rise {
    uint64_t before;
    uint64_t after;
};

static bool passes_multiple(struct rise rise, uint64_t of)
{
    return rise.before / of < rise.after / of;
}

/* 0 where a rule is off. */
struct size_rules {
    uint64_t max_total;
    uint64_t min_free;
};

static void apply_config(struct writer *writer, struct rule_file *config, struct size_rules *rules)
{
    for (char *rest = config->text; rest && *rest;) {
        struct config_line line;
        rest = config_take_line(rest, &line);
        if (config_key_is(line.key, "max-total"))
            rules->max_total = config_rough_size(line.value);
        if (config_key_is(line.key, "min-free"))
            rules->min_free = config_rough_size(line.value);
    }
    heap_give(&writer->cache, config->text);
    config->text = NULL;
}

static struct size_rules size_rules_for(struct writer *writer, const struct live_dir *dir)
{
    struct size_rules rules = {DEFAULT_MAX_TOTAL, DEFAULT_MIN_FREE};
    struct rule_file config = {0};
    rules_load_of_user(writer, &config, USER_CONFIG_NAME);
    apply_config(writer, &config, &rules);
    if (dir->placement != PLACEMENT_STORE)
        return rules;
    struct text path = text_start(writer->path, sizeof writer->path);
    text_add(&path, dir->policy->store->path);
    text_add(&path, "/" STORE_NAME "/" STORE_CONFIG_NAME);
    rules_load(writer, &config, writer->path, writer->user);
    apply_config(writer, &config, &rules);
    return rules;
}

static bool passes_part_of(struct rise total, uint64_t budget)
{
    uint64_t part = MAX(budget / PACE_FRACTION / ROOM_CHECK_SPACING, 1) * ROOM_CHECK_SPACING;
    return budget && passes_multiple(total, part);
}

/* Only a collection can tell how much history there is, so the writer asks at even intervals. */
static bool may_overdraw_budget(struct writer *writer, const struct live_dir *dir,
                                struct rise total, uint64_t available)
{
    struct size_rules rules = size_rules_for(writer, dir);
    return passes_part_of(total, rules.max_total) ||
           (available < rules.min_free && passes_part_of(total, rules.min_free));
}

/* A disk may stay tight whatever is collected, so a process waits again only if it gets tighter. */
static bool is_running_out_of_room(struct writer *writer, uint64_t size, uint64_t available)
{
    bool has_shrunk = available <= writer->most_room - writer->most_room / ROOM_LOSS_FRACTION;
    bool must_wait = available < room_reserve(size) && (has_shrunk || !writer->most_room);
    if (must_wait || available > writer->most_room)
        writer->most_room = available;
    return must_wait;
}

/* `paced` is the rise of the total, or none if thinning could not take these bytes. */
static __attribute__((noinline)) bool must_wait(struct writer *writer, const struct live_dir *dir,
                                                struct rise paced)
{
    struct statfs disk;
    if (SYS(fstatfs, dir->home, &disk) != 0)
        return false;
    uint64_t available = disk.f_bavail * (uint64_t)disk.f_frsize;
    if (is_running_out_of_room(writer, disk.f_blocks * (uint64_t)disk.f_frsize, available))
        return true;
    return passes_multiple(paced, ROOM_CHECK_SPACING) &&
           may_overdraw_budget(writer, dir, paced, available);
}

static void note_saved(struct writer *writer, const struct live_dir *dir, uint64_t size,
                       struct rise log, bool is_paced)
{
    struct rise total = {.before = atomic_fetch_add(&writer->shared->blob_bytes, size)};
    total.after = total.before + size;
    if (!passes_multiple(total, ROOM_CHECK_SPACING) && !passes_multiple(log, ROOM_CHECK_SPACING))
        return;
    writer->lacks_room |= must_wait(writer, dir, is_paced ? total : (struct rise){0});
    /* A small log is not worth packing just because others' bytes have added up. */
    bool is_blob = !log.after;
    bool is_overgrown =
        is_blob ? passes_multiple(total, OVERGROWN_TOTAL) : passes_multiple(log, OVERGROWN_LOG);
    bool is_due = writer->lacks_room || is_overgrown;
    if (!is_due || writer->overgrown)
        return;
    writer->overgrown = heap_string(&writer->heap, dir_policy_path(dir->policy), "");
    writer->overgrown_since = sys_now();
}

void growth_note_log(struct writer *writer, const struct live_dir *dir, uint64_t before,
                     uint64_t after)
{
    note_saved(writer, dir, after - before, (struct rise){before, after}, true);
}

void growth_note_blob(struct writer *writer, const struct live_dir *dir,
                      const struct file_state *file, uint64_t size)
{
    /* A run's id is the time at which it began. The state that it found is never thinned. */
    bool is_in_between = file->ctime >= (int64_t)writer->run->id;
    note_saved(writer, dir, size, (struct rise){0}, is_in_between);
}
