#include "cli/history/kept.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/show.h"
#include "cli/history/checksums.h"
#include "cli/history/directories.h"
#include "cli/history/handles.h"
#include "cli/history/load.h"
#include "cli/history/mappings.h"
#include "cli/history/renames.h"
#include "cli/logfile/payload.h"
#include "cli/logfile/records.h"
#include "cli/logfile/segment.h"
#include "hash.h"

enum {
    DEPTH_LIMIT = PATH_CAPACITY / 2 /* damaged records could make a directory its own ancestor */
};

static bool is_named_seal(const struct record *fields)
{
    return fields->kind == RECORD_SEAL && fields->name[0];
}

bool record_is_kept_image(const struct loaded_record *record)
{
    return is_named_seal(fields_of(record)) && (fields_of(record)->flags & FLAG_WHOLE);
}

int64_t record_kept_moment(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    bool is_mark =
        is_named_seal(fields) && S_ISDIR(fields->before.mode) && !(fields->flags & FLAG_WHOLE);
    return is_mark ? (int64_t)fields->length : 0;
}

static int64_t image_ctime(const struct loaded_record *image)
{
    const struct record *fields = fields_of(image);
    return S_ISDIR(fields->before.mode) ? (int64_t)fields->offset : fields->before.ctime;
}

bool ctime_is_settled(const struct file_state *state, int64_t changed, int64_t time)
{
    struct file_state stamped = *state;
    if (S_ISDIR(state->mode))
        stamped.mtime = changed; /* which no program can have set */
    return changed <= time - CLOCK_TICK - time_grain(&stamped);
}

static bool image_reaches_back(const struct loaded_record *image, int64_t time)
{
    return ctime_is_settled(&fields_of(image)->before, image_ctime(image), time);
}

/* Listings. */

struct kept_listing {
    struct strings images; /* by name, a pointer to the time of each; 0 where it was passed over */
    bool is_lost;
};

void kept_listing_add(struct buffer *listing, const char *name, int64_t image)
{
    buffer_add_varint(listing, (uint64_t)image);
    buffer_add(listing, name, strlen(name) + 1);
}

/* The slash keeps it apart from every real name. */
static void format_excluded(char out[NAME_CAPACITY], const char *name)
{
    numbered_name_format(out, "/", hash_string(name, 0));
}

void kept_listing_add_excluded(struct buffer *listing, const char *name)
{
    char hashed[NAME_CAPACITY];
    format_excluded(hashed, name);
    kept_listing_add(listing, hashed, 0);
}

static int gather_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    struct buffer *listing = context;
    if (piece->type == PIECE_XATTR)
        return 0;
    if (piece->type != PIECE_DATA || piece->offset != listing->length)
        return -EBADMSG;
    buffer_add(listing, bytes, piece->length);
    return 0;
}

static bool read_listing(const struct loaded_record *image, struct buffer *bytes)
{
    bool has_blob = fields_of(image)->flags & FLAG_BLOB;
    int blob = has_blob ? stored_open_blob(&image->stored) : -1;
    int error =
        has_blob && blob < 0 ? blob : stored_each_piece(&image->stored, blob, gather_piece, bytes);
    sys_close(blob);
    return !error && content_hash(bytes->bytes, bytes->length) == fields_of(image)->length;
}

static bool parse_listing(struct history *history, const struct buffer *bytes,
                          struct kept_listing *listing)
{
    for (size_t at = 0; at < bytes->length;) {
        const uint8_t *name = bytes->bytes + at;
        const uint8_t *end = bytes->bytes + bytes->length;
        uint64_t time = 0;
        if (!varint_decode(&name, end, &time) || time > INT64_MAX)
            return false;
        const uint8_t *name_end = memchr(name, 0, (size_t)(end - name));
        if (!name_end)
            return false;
        int64_t *image = arena_zeroed(&history->arena, sizeof *image);
        *image = (int64_t)time;
        strings_claim(&listing->images, (const char *)name, image);
        at = (size_t)(name_end - bytes->bytes) + 1;
    }
    return true;
}

/* NULL if it can't be read. */
static const struct kept_listing *listing_of(struct history *history, struct loaded_record *image)
{
    struct kept_listing *listing = numbers_find(&history->kept_listings, (uintptr_t)image);
    if (!listing) {
        listing = arena_zeroed(&history->arena, sizeof *listing);
        numbers_claim(&history->kept_listings, (uintptr_t)image, listing);
        struct buffer bytes = {0};
        listing->is_lost = !read_listing(image, &bytes) || !parse_listing(history, &bytes, listing);
        buffer_release(&bytes);
    }
    return listing->is_lost ? NULL : listing;
}

static void release_listing(void *context, uint64_t image)
{
    struct history *history = context;
    struct kept_listing *listing = numbers_find(&history->kept_listings, image);
    strings_release(&listing->images);
}

void kept_release(struct history *history)
{
    numbers_each(&history->kept_listings, release_listing, history);
    numbers_release(&history->kept_listings);
}

/* What the first keep from some time on found under a name. */

enum finding {
    FOUND_NO_KEEP,
    FOUND_NOTHING,
    FOUND_EXCLUDED,
    FOUND_PASSED_OVER,
    FOUND_KEPT,
};

struct sighting {
    enum finding finding;
    int64_t moment;
    struct loaded_record *image; /* of what was kept; NULL if that record is gone */
    bool has_settled_names;      /* the directory has had these very names since that time */
};

static struct loaded_record *image_at(struct history *history, struct name_history *name,
                                      int64_t time)
{
    struct loaded_record *record = time > 0 ? name_record_after(history, name, time - 1) : NULL;
    return record && record_time(record) == time && record_is_kept_image(record) ? record : NULL;
}

static struct sighting sighting_of(struct history *history, struct name_history *name,
                                   int64_t time);

/* One that went without a record, and had no home, left nothing to tell it from its successor. */
static struct dir_history *directory_in(struct history *history, struct loaded_record *image)
{
    if (!S_ISDIR(fields_of(image)->before.mode))
        return NULL;
    struct dir_history *dir = dir_before(history, image->name, image);
    if (dir_location_at(history, dir, record_time(image)).name == image->name)
        return dir;
    dir = dir_make(history, (struct homes){0}, NULL);
    dir->end_name = image->name;
    dir->end_record = image;
    return image->dir = dir;
}

/* Whether the directory in the image is the one that had its name at `time`. */
static bool was_in_place(struct history *history, struct loaded_record *image, int64_t time)
{
    if (image_reaches_back(image, time))
        return true;
    const struct file_state *state = &fields_of(image)->before;
    const struct loaded_record *prior =
        record_before(image->name, name_record_after(history, image->name, time));
    bool held_another =
        prior && fields_of(prior)->before.mode && fields_of(prior)->before.id != state->id;
    return state->ctime <= time && !held_another;
}

static const struct kept_view *view_of(struct history *history, struct dir_history *dir,
                                       int64_t time)
{
    if (dir->kept.time == time)
        return &dir->kept;
    dir->kept = (struct kept_view){.time = time};
    struct name_history *name = dir_location_at(history, dir, time).name;
    struct sighting sighting = name ? sighting_of(history, name, time) : (struct sighting){0};
    struct loaded_record *image = sighting.image;
    if (image && directory_in(history, image) == dir && was_in_place(history, image, time))
        dir->kept = (struct kept_view){time, sighting.moment, listing_of(history, image),
                                       image_reaches_back(image, time)};
    return &dir->kept;
}

static struct sighting sighting_in_listing(struct history *history, struct name_history *name,
                                           int64_t time)
{
    const struct kept_view *view = view_of(history, name->dir, time);
    if (!view->listing || !name->text[0])
        return (struct sighting){0};
    struct sighting sighting = {.moment = view->moment, .has_settled_names = view->is_settled};
    const int64_t *image = strings_find(&view->listing->images, name->text);
    if (image) {
        sighting.finding = *image ? FOUND_KEPT : FOUND_PASSED_OVER;
        sighting.image = image_at(history, name, *image);
        return sighting;
    }
    char hashed[NAME_CAPACITY];
    format_excluded(hashed, name->text);
    bool is_excluded = strings_have(&view->listing->images, hashed);
    sighting.finding = is_excluded ? FOUND_EXCLUDED : FOUND_NOTHING;
    return sighting;
}

/* A name may be the top of one keep, and lie within another. */
static struct sighting sighting_of(struct history *history, struct name_history *name, int64_t time)
{
    struct sighting sighting = sighting_in_listing(history, name, time);
    struct loaded_record *mark =
        name->has_kept_marks ? name_record_after(history, name, time) : NULL;
    while (mark && record_kept_moment(mark) < time)
        mark = mark->next;
    if (!mark || !record_kept_moment(mark) ||
        (sighting.image && sighting.moment <= record_kept_moment(mark)))
        return sighting;
    return (struct sighting){FOUND_KEPT, record_kept_moment(mark),
                             image_at(history, name, (int64_t)fields_of(mark)->offset), false};
}

struct loaded_record *kept_image_needed(struct history *history, struct name_history *name,
                                        int64_t time)
{
    return sighting_of(history, name, time).image;
}

bool kept_passed_over(struct history *history, struct name_history *name, int64_t time)
{
    enum finding finding = sighting_of(history, name, time).finding;
    return finding == FOUND_EXCLUDED || finding == FOUND_PASSED_OVER;
}

/* Nodes. */

struct node kept_node_of(struct history *history, struct loaded_record *image, int64_t time)
{
    return (struct node){
        .presence = NODE_PRESENT,
        .rule = EVIDENCE_KEPT,
        .state = fields_of(image)->before,
        .time = time,
        .name = image->name,
        .dir = directory_in(history, image),
        .record = image,
    };
}

bool kept_node_at(struct history *history, struct name_history *name, int64_t time,
                  struct node *node)
{
    struct sighting sighting = sighting_of(history, name, time);
    if (sighting.finding == FOUND_NOTHING && sighting.has_settled_names) {
        *node = (struct node){.rule = EVIDENCE_KEPT, .time = time, .name = name};
        node->record = name_record_after(history, name, time);
        return true;
    }
    struct loaded_record *image = sighting.image;
    if (!image || !image_reaches_back(image, time) ||
        mappings_cover(history, name, fields_of(image)->before.id, time))
        return false;
    *node = kept_node_of(history, image, time);
    return true;
}

/* The moment of the last keep before `time`, of this name or of a directory above it; or 0. */
static int64_t last_moment_before(struct history *history, struct name_history *name, int64_t time)
{
    int64_t last = 0;
    for (size_t depth = 0; name && depth < DEPTH_LIMIT; depth++) {
        for (struct loaded_record *record = name->has_kept_marks ? name->first : NULL; record;
             record = record->next)
            if (record_kept_moment(record) > last && record_kept_moment(record) < time)
                last = record_kept_moment(record);
        name = dir_location_at(history, name->dir, time).name;
    }
    return last;
}

struct node kept_review(struct history *history, struct node node)
{
    if (node.presence == NODE_PRESENT)
        return node;
    struct sighting sighting = sighting_of(history, node.name, node.time);
    bool was_there = sighting.has_settled_names && !sighting.image;
    if (was_there && sighting.finding == FOUND_PASSED_OVER)
        return node_doubted(node,
                            (struct doubt){EVIDENCE_KEPT, "'wayback keep' passed over it, and "
                                                          "it has changed without Wayback"});
    if (was_there && sighting.finding == FOUND_KEPT && node.rule != EVIDENCE_FLOOR)
        return node_doubted(node,
                            (struct doubt){EVIDENCE_KEPT, "what was kept of it is gone: it was "
                                                          "collected, forgotten or damaged"});
    int64_t moment = node.why ? last_moment_before(history, node.name, node.time) : 0;
    struct node then;
    if (moment && kept_node_at(history, node.name, moment, &then))
        node.why = arena_format(&history->arena, "%s; the last keep before that is --at %s",
                                node.why, show_unix_time(moment));
    return node;
}

struct name_loading {
    struct history *history;
    struct dir_history *dir;
};

static void load_name(void *context, const char *text)
{
    const struct name_loading *loading = context;
    struct record as_record = {.kind = RECORD_SEAL, .time = 1, .name = text};
    if (record_is_valid(&as_record))
        dir_add_name(loading->history, loading->dir, text)->is_in_kept_listing = true;
}

bool kept_load_names(struct history *history, struct dir_history *dir, int64_t time)
{
    const struct kept_view *view = view_of(history, dir, time);
    if (!view->listing || !view->is_settled)
        return false;
    strings_each(&view->listing->images, load_name, &(struct name_loading){history, dir});
    return true;
}

/* Images, by the records around them. */

/* Not by gap_judge, which rebuilds files to compare them, and so would call this in turn. */
struct loaded_record *kept_image_left_by(struct history *history, struct loaded_record *record)
{
    while (record && !record_is_kept_image(record)) {
        uint8_t kind = fields_of(record)->kind;
        bool was_mapped = fields_of(record)->flags & (FLAG_MAPPED | FLAG_UNMAPPED);
        bool leaves_content =
            !was_mapped && (kind == RECORD_SEAL || record_changes_attributes(kind));
        if (!leaves_content || !record->prev)
            return NULL;
        record_unfold(history, record->prev);
        if (!follows_directly(fields_of(record->prev), fields_of(record)))
            return NULL;
        record = record->prev;
    }
    return record;
}

static bool has_its_bytes(const struct stored_record *stored)
{
    bool is_gone = stored->payload.segment && stored->payload.length &&
                   (stored->payload.offset == SEGMENT_ERASED_OFFSET ||
                    stored->payload.offset == SEGMENT_LOST_OFFSET);
    if (is_gone || !(stored->record.flags & FLAG_BLOB))
        return !is_gone;
    int blob = stored_open_blob(stored);
    sys_close(blob);
    return blob >= 0;
}

struct kept_image history_current_image(struct history *history, const struct node *directory,
                                        const char *name, const struct file_state *state,
                                        int64_t changed)
{
    struct loaded_record *image =
        directory->dir ? dir_name(history, directory->dir, name)->last : NULL;
    while (image && !record_is_kept_image(image) && !record_is_change(history, image))
        image = image->prev;
    if (!image || !record_is_kept_image(image))
        return (struct kept_image){0};
    const struct file_state *then = &fields_of(image)->before;
    bool has_same_content =
        S_ISDIR(state->mode) || (then->size == state->size && then->mtime == state->mtime);
    bool is_same = then->id == state->id && then->mode == state->mode && has_same_content &&
                   image_ctime(image) == changed;
    if (!is_same || !image_reaches_back(image, record_time(image)) ||
        !has_its_bytes(&image->stored))
        return (struct kept_image){0};
    return (struct kept_image){record_time(image), fields_of(image)->length};
}

char *history_kept_top(struct history *history, const char *path)
{
    struct name_history *name = dir_at(history, path, TIME_NOW)->end_name;
    while (name && !name->has_kept_marks)
        name = name->dir->end_name;
    return name ? name_live_path(name) : NULL;
}
