/*
 * Names and directories as things that outlast a rename, for those who must follow one through
 * time. A node has the handles of its name and its directory; they last as long as the history, and
 * equal handles mean the same thing. The caller frees a path that is not const.
 */
#ifndef WAYBACK_HANDLES_H
#define WAYBACK_HANDLES_H

#include "cli/history/history.h"

const char *name_text(const struct name_history *name);
struct dir_history *name_dir(const struct name_history *name);
const struct file_state *name_live_state(const struct name_history *name);
char *name_live_path(const struct name_history *name); /* NULL if its directory is gone */
char *name_path_at(struct history *history, struct name_history *name, int64_t time);

struct node name_node_at(struct history *history, struct name_history *name, int64_t time);
/* What the name's next record after `time` saw, whether or not it was so at `time`. */
struct node name_node_unjudged(struct history *history, struct name_history *name, int64_t time);

/* The run that made the name what it is now; 0 if none did, or something has touched it since. */
uint64_t name_last_run(struct history *history, struct name_history *name);

/* Whether the live file is as the name's last record left it, and no seal has its checksum. */
bool name_lacks_checksum(struct history *history, struct name_history *name);
/* A negative errno; -EAGAIN if the file has changed since it was looked at. */
int name_live_checksum(const struct name_history *name, uint64_t *hash);
/* Of a name that has records: whether the last lies in a log of its own. */
bool name_has_own_log(const struct name_history *name);

/*
 * Offers the names that the file `id` has or had, some of them twice, until one is accepted, and
 * returns that one or NULL. `name` is one of them.
 */
struct name_history *links_each_name(struct history *history, struct name_history *name,
                                     uint64_t id,
                                     bool (*accept)(void *context, struct name_history *other),
                                     void *context);
/* How many names the file had when it was next recorded after `time`; 0 if that is not known. */
uint32_t links_count_after(struct history *history, uint64_t id, int64_t time);

struct dir_location {
    struct name_history *name; /* NULL for the root */
    uint64_t made_by;          /* the run that made it there, if only after the time asked about */
};

struct dir_location dir_location_at(struct history *history, struct dir_history *dir, int64_t time);
char *dir_path_at(struct history *history, struct dir_history *dir, int64_t time);
const char *dir_live_path(const struct dir_history *dir); /* NULL if it is gone */
/* After node_list: why it could not be read whole, or NULL. */
const char *dir_why_unread(const struct dir_history *dir);

#endif
