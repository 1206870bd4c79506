#include "cli/history/copy_ups.h"

#include "hash.h"

/* By name too: another hard link keeps the old id, and becomes another file. */
static uint64_t key_of(const struct loaded_record *record)
{
    return hash_pair((uintptr_t)record->name, fields_of(record)->before.id);
}

void copy_ups_follow(struct history *history, struct loaded_record *const *records, size_t count)
{
    /* Newest first, as a file is copied up again in each layer of an image. */
    for (size_t i = count; i-- > 0;) {
        struct record *fields = &records[i]->stored.record;
        if (!(fields->flags & FLAG_COPIED_UP)) {
            const uint64_t *id = numbers_find(&history->copy_ups, key_of(records[i]));
            fields->before.id = id ? *id : fields->before.id;
            continue;
        }
        uint64_t old_id = fields->before.id;
        uint64_t old_key = key_of(records[i]);
        fields->before.id = fields->number;
        const uint64_t *later_id = numbers_find(&history->copy_ups, key_of(records[i]));
        fields->before.id = later_id ? *later_id : fields->number;
        numbers_claim(&history->copy_ups, old_key, &fields->before.id);
        /* The record of the call that copied it up follows the seal. */
        struct file_state *call = i + 1 < count ? &records[i + 1]->stored.record.before : NULL;
        if (call && call->id == old_id) {
            call->id = fields->before.id;
            call->nlink = fields->before.nlink;
        }
    }
}
