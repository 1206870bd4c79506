#include "cli/keep/keep.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "capture.h"
#include "capture_keep.h"
#include "cli/base/path.h"
#include "cli/base/scratch.h"
#include "cli/history/handles.h"
#include "cli/history/keeps.h"
#include "cli/logfile/known_directories.h"

/* Planning. */

/* Sidecars would go with the directories that they are about, so the tree gets a store instead. */
static int make_home(struct keep *keep)
{
    static char home[PATH_CAPACITY];
    enum placement placement;
    layout_state_directory(true);
    int error = capture_keep_home(keep->path, home, &placement);
    if (!error && placement == PLACEMENT_SIDECAR) {
        error = layout_make_store(keep->path);
        capture_reset();
        if (!error)
            error = capture_keep_home(keep->path, home, &placement);
    }
    keep->home = error ? NULL : memory_string(home);
    return error;
}

/* A file's ctime must show that it is older than the moment, even if it has only just changed. */
static int64_t await_moment(const char *path)
{
    struct file_info top;
    path_stat(path, &top);
    top.state.mtime = top.changed; /* which no program can have set */
    sys_sleep(CLOCK_TICK + time_grain(&top.state));
    return capture_moment();
}

static void plan_entry(struct keep *keep, struct history *history, const struct node *parent,
                       struct scanned *entry)
{
    if (entry->fate != ENTRY_WANTED)
        return;
    struct kept_image image =
        history_current_image(history, parent, entry->name, &entry->state, entry->changed);
    struct folder *folder = entry->folder;
    if (!folder) {
        entry->image = image.time;
        keep->new_count += !image.time;
        keep->new_space += image.time ? 0 : entry->space;
        return;
    }
    folder->old_image = image.time;
    folder->old_listing = image.listing_hash;
    folder->is_unchanged = image.time && memo_find(&keep->memo, folder) == image.time;
    if (folder->is_unchanged)
        return;
    struct node directory = node_child(history, parent, entry->name);
    for (size_t i = 0; i < folder->count; i++)
        plan_entry(keep, history, &directory, &folder->entries[i]);
    if (keep->scan.progress)
        keep->scan.progress("Comparing files", keep->new_count, 0);
}

int keep_plan(struct keep *keep, bool dry_run)
{
    int error = dry_run ? 0 : make_home(keep);
    if (error)
        return error;
    keep->moment = await_moment(keep->path);
    scan_tree(&keep->scan, keep->path);
    if (!keep->scan.top.folder)
        return keep->scan.top.error;
    keep->memo = (struct memo){.top = keep->path, .home = keep->home};
    if (keep->home) {
        memo_load(&keep->memo);
        memo_take_fingerprints(&keep->memo, keep->scan.top.folder);
    }
    struct history *history = history_open();
    char *above = path_parent(keep->path);
    struct node parent = history_at(history, above, TIME_NOW);
    plan_entry(keep, history, &parent, &keep->scan.top);
    free(above);
    history_close(history);
    return 0;
}

/* Limiting. */

static bool is_new_file(const struct scanned *entry)
{
    return entry->fate == ENTRY_WANTED && !entry->folder && !entry->image;
}

struct new_files {
    struct scanned **list;
    size_t count;
};

static void gather_new(struct new_files *files, struct folder *folder)
{
    for (size_t i = 0; i < folder->count && !folder->is_unchanged; i++) {
        struct scanned *entry = &folder->entries[i];
        if (entry->folder)
            gather_new(files, entry->folder);
        else if (is_new_file(entry))
            ARRAY_PUSH(files->list, files->count, entry);
    }
}

static int compare_largest_first(const void *left, const void *right)
{
    uint64_t first = (*(struct scanned *const *)left)->space;
    uint64_t second = (*(struct scanned *const *)right)->space;
    return (first < second) - (first > second);
}

static void leave_out(struct keep *keep, struct scanned *file, enum entry_fate fate, int error)
{
    file->fate = fate;
    file->error = error;
    keep->scan.file_count--;
    keep->new_count--;
    keep->new_space -= file->space;
}

void keep_limit(struct keep *keep, uint64_t space)
{
    struct new_files files = {0};
    gather_new(&files, keep->scan.top.folder);
    if (files.count)
        qsort(files.list, files.count, sizeof(struct scanned *), compare_largest_first);
    for (size_t i = 0; i < files.count && keep->new_space > space; i++)
        leave_out(keep, files.list[i], ENTRY_TOO_LARGE, 0);
    free(files.list);
}

/* Storing. */

struct storing {
    struct keep *keep;
    size_t done;
    int listing_fd;
};

/* Any other error would meet the next entry too. */
static bool concerns_only_entry(int error)
{
    return error_is_about_path(error) || error == ERROR_BEING_WRITTEN || error == -EPERM ||
           error == -EIO;
}

static int store_files(struct storing *storing, struct folder *folder)
{
    struct keep *keep = storing->keep;
    int dirfd = sys_open(AT_FDCWD, folder->path, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
    int error = dirfd < 0 ? dirfd : 0;
    for (size_t i = 0; i < folder->count && (!error || concerns_only_entry(error)); i++) {
        struct scanned *file = &folder->entries[i];
        if (!is_new_file(file))
            continue;
        error = dirfd < 0 ? dirfd : capture_keep_file(dirfd, file->name, &file->image);
        if (error)
            leave_out(keep, file, ENTRY_FAILED, error);
        storing->done += !error;
        if (keep->scan.progress)
            keep->scan.progress("Keeping", storing->done, keep->new_count);
    }
    sys_close(dirfd);
    return concerns_only_entry(error) ? 0 : error;
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct scanned *)left)->name, ((const struct scanned *)right)->name);
}

static struct buffer listing_of(struct folder *folder)
{
    struct buffer listing = {0};
    if (folder->count)
        qsort(folder->entries, folder->count, sizeof *folder->entries, compare_names);
    for (size_t i = 0; i < folder->count; i++) {
        const struct scanned *entry = &folder->entries[i];
        if (entry->fate == ENTRY_EXCLUDED)
            kept_listing_add_excluded(&listing, entry->name);
        else
            kept_listing_add(&listing, entry->name, entry->image);
    }
    return listing;
}

static int store_listing(struct storing *storing, struct scanned *directory)
{
    struct folder *folder = directory->folder;
    struct buffer listing = listing_of(folder);
    const struct kept_directory kept = {
        .state = directory->state,
        .changed = directory->changed,
        .listing_fd = storing->listing_fd,
        .listing_size = listing.length,
        .listing_hash = content_hash(listing.bytes, listing.length),
        .is_top = directory == &storing->keep->scan.top,
    };
    int error = 0;
    if (folder->old_image && folder->old_listing == kept.listing_hash) {
        directory->image = folder->old_image;
    } else {
        int parent = path_open_parent(folder->path);
        error =
            parent < 0 ? parent : sys_write_at(kept.listing_fd, listing.bytes, listing.length, 0);
        if (!error)
            error = capture_keep_directory(parent, directory->name, &kept, &directory->image);
        sys_close(parent);
    }
    buffer_release(&listing);
    return error;
}

/* What is in a directory comes before its listing, so a keep that is killed names nothing amiss. */
static int store_directory(struct storing *storing, struct scanned *directory)
{
    struct folder *folder = directory->folder;
    if (folder->is_unchanged) {
        directory->image = folder->old_image;
        return 0;
    }
    int error = store_files(storing, folder);
    for (size_t i = 0; i < folder->count && !error; i++) {
        struct scanned *inner = &folder->entries[i];
        error = inner->folder ? store_directory(storing, inner) : 0;
        if (concerns_only_entry(error)) {
            inner->fate = ENTRY_FAILED;
            inner->error = error;
            error = 0;
        }
    }
    return error ? error : store_listing(storing, directory);
}

int keep_store(struct keep *keep)
{
    struct scanned *top = &keep->scan.top;
    known_directories_add(keep->path);
    struct storing storing = {keep, .listing_fd = scratch_file_open(0)};
    int error = storing.listing_fd < 0 ? storing.listing_fd : store_directory(&storing, top);
    sys_close(storing.listing_fd);
    if (!error) {
        int parent = path_open_parent(keep->path);
        error =
            parent < 0 ? parent : capture_keep_mark(parent, top->name, top->image, keep->moment);
        sys_close(parent);
    }
    /* Closing a log writes to it, which would alter the fingerprints. */
    capture_reset();
    if (!error && !top->folder->is_unchanged)
        memo_save(&keep->memo, top, keep->moment);
    return error;
}

/* Reporting. */

static void each_left_out(const struct folder *folder,
                          void (*visit)(void *context, const char *path,
                                        const struct scanned *entry),
                          void *context)
{
    for (size_t i = 0; i < folder->count; i++) {
        const struct scanned *entry = &folder->entries[i];
        if (entry->fate != ENTRY_WANTED) {
            char *path = path_join(folder->path, entry->name);
            visit(context, path, entry);
            free(path);
        } else if (entry->folder) {
            each_left_out(entry->folder, visit, context);
        }
    }
}

void keep_each_left_out(const struct keep *keep,
                        void (*visit)(void *context, const char *path, const struct scanned *entry),
                        void *context)
{
    each_left_out(keep->scan.top.folder, visit, context);
}

struct unseen_search {
    struct strings skipped;
    string_visitor *visit;
    void *context;
};

static void skip_left_out(void *skipped, const char *path, const struct scanned *entry)
{
    (void)entry;
    strings_add(skipped, path);
}

/* A directory's own attributes are no part of its fingerprint, so only its entries are skipped. */
static void skip_unchanged(struct strings *skipped, const struct memo *memo,
                           const struct folder *folder)
{
    if (memo_find(memo, folder)) {
        strings_claim(skipped, folder->path, skipped);
        return;
    }
    for (size_t i = 0; i < folder->count; i++)
        if (folder->entries[i].folder)
            skip_unchanged(skipped, memo, folder->entries[i].folder);
}

static enum unseen_reach reach_at(void *context, const char *path)
{
    const struct unseen_search *search = context;
    if (!strings_have(&search->skipped, path))
        return UNSEEN_ALL;
    return strings_find(&search->skipped, path) ? UNSEEN_ITSELF : UNSEEN_NOTHING;
}

static bool pass_on(void *context, const char *path)
{
    const struct unseen_search *search = context;
    search->visit(search->context, path);
    return true;
}

void keep_each_unseen(const struct keep *keep, string_visitor *visit, void *context)
{
    struct unseen_search search = {.visit = visit, .context = context};
    struct scan scan = {.progress = keep->scan.progress};
    scan_tree(&scan, keep->path);
    if (scan.top.folder) {
        memo_take_fingerprints(&keep->memo, scan.top.folder);
        skip_unchanged(&search.skipped, &keep->memo, scan.top.folder);
        each_left_out(scan.top.folder, skip_left_out, &search.skipped);
    }
    scan_release(&scan);
    struct history *history = history_open();
    history_each_unseen(history, keep->path, keep->moment,
                        &(struct unseen_visitor){reach_at, pass_on, &search});
    history_close(history);
    strings_release(&search.skipped);
}

void keep_release(struct keep *keep)
{
    scan_release(&keep->scan);
    memo_release(&keep->memo);
    free(keep->home);
    keep->home = NULL;
}

int keep_confirm_around(const char *path)
{
    struct history *history = history_open();
    char *top = history_kept_top(history, path);
    history_close(history);
    if (!top)
        return 0;
    struct keep keep = {.path = top};
    int error = keep_plan(&keep, false);
    if (!error) {
        keep_limit(&keep, 0);
        error = keep_store(&keep);
    }
    keep_release(&keep);
    free(top);
    return error;
}
