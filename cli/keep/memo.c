#include "cli/keep/memo.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/history/keeps.h"
#include "hash.h"

enum {
    MEMO_SIZE_LIMIT = 1 << 30
};

/* The file is a row of these, sorted by fingerprint. An image is always looked up before use. */
struct memo_entry {
    uint64_t fingerprint;
    int64_t image;
};

static int compare_entries(const void *left, const void *right)
{
    uint64_t first = ((const struct memo_entry *)left)->fingerprint;
    uint64_t second = ((const struct memo_entry *)right)->fingerprint;
    return (first > second) - (first < second);
}

/* In the cache, which gc and forget empty. */
static char *memo_path(const struct memo *memo)
{
    char *name = memory_format("cache/keep.%016" PRIx64, hash_string(memo->top, 0));
    char *path = state_path(name);
    free(name);
    return path;
}

void memo_take_fingerprints(const struct memo *memo, struct folder *top)
{
    char *path = memory_format("%s%s/" CATALOG_NAME, memo->home, top->path + strlen(memo->top));
    struct file_info catalog;
    path_stat(path, &catalog);
    uint64_t facts[] = {top->digest, catalog.state.id, catalog.state.size,
                        (uint64_t)catalog.changed, 0};
    for (size_t i = 0; i < top->count; i++) {
        struct folder *inner = top->entries[i].folder;
        if (!inner)
            continue;
        memo_take_fingerprints(memo, inner);
        facts[4] += inner->fingerprint;
    }
    top->fingerprint = hash_bytes(facts, sizeof facts, hash_string(path, 0));
    free(path);
}

int64_t memo_find(const struct memo *memo, const struct folder *folder)
{
    const struct memo_entry wanted = {.fingerprint = folder->fingerprint};
    size_t count = memo->entries.length / sizeof wanted;
    const struct memo_entry *found =
        count ? bsearch(&wanted, memo->entries.bytes, count, sizeof wanted, compare_entries) : NULL;
    return found ? found->image : 0;
}

void memo_load(struct memo *memo)
{
    char *path = memo_path(memo);
    if (path && file_read(path, MEMO_SIZE_LIMIT, &memo->entries) != 0)
        buffer_release(&memo->entries);
    free(path);
}

/* Whether a later look can tell from the entry's state alone that there is nothing to do. */
static bool is_settled(const struct scanned *entry, int64_t moment)
{
    if (entry->fate == ENTRY_WANTED)
        return ctime_is_settled(&entry->state, entry->changed, moment);
    return entry->fate != ENTRY_TOO_LARGE && entry->fate != ENTRY_FAILED;
}

/* Returns whether the directory itself was added. */
static bool add_folders(const struct memo *old, struct buffer *entries,
                        const struct scanned *directory, int64_t moment)
{
    const struct folder *folder = directory->folder;
    bool is_whole = true;
    for (size_t i = 0; i < folder->count; i++) {
        const struct scanned *entry = &folder->entries[i];
        is_whole &= is_settled(entry, moment);
        if (entry->folder)
            is_whole &= add_folders(old, entries, entry, moment);
    }
    /* Beneath an unchanged folder, no image was looked up. */
    struct memo_entry entry = {folder->fingerprint,
                               directory->image ? directory->image : memo_find(old, folder)};
    if (is_whole && entry.image)
        buffer_add(entries, &entry, sizeof entry);
    return is_whole;
}

void memo_save(struct memo *memo, struct scanned *top, int64_t moment)
{
    struct buffer entries = {0};
    memo_take_fingerprints(memo, top->folder);
    add_folders(memo, &entries, top, moment);
    if (entries.length)
        qsort(entries.bytes, entries.length / sizeof(struct memo_entry), sizeof(struct memo_entry),
              compare_entries);
    buffer_release(&memo->entries);
    memo->entries = entries;
    char *path = memo_path(memo);
    if (!path)
        return;
    char *cache = path_parent(path);
    mkdir(cache, S_IRWXU);
    file_replace(path, &entries);
    free(cache);
    free(path);
}

void memo_release(struct memo *memo)
{
    buffer_release(&memo->entries);
}
