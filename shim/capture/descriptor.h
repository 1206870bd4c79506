/* What is known about the host's descriptors. Any of it may be stale: check it against an fstat. */
#ifndef WAYBACK_DESCRIPTOR_H
#define WAYBACK_DESCRIPTOR_H

#include "shim/capture/context.h"

/* Writes that follow each other so closely that nothing need be looked at again. */
struct burst {
    struct log *log; /* NULL unless steps may follow */
    uint32_t logs_closed;
    int64_t head_time;
    int64_t ended;  /* the last write */
    uint32_t steps; /* since the head */
    uint32_t length;
};

struct descriptor {
    int fd;
    int flags;
    struct file_info file; /* as last seen: only its identity is sure to hold */
    int64_t seen_after;    /* the time of the record whose change left it so, or 0 */
    struct file_info parent;
    char *path;
    struct slot *slot;
    int preimage_fd; /* our own descriptor for the file, or -1 */
    int64_t last;    /* the time of our last record */
    bool is_private; /* opened here, and neither duplicated nor inherited since */
    bool began_save;
    bool owes_save; /* the change that began it came to nothing */
    bool has_written;
    bool needs_seal;
    bool is_hashing; /* `hash` is that of the whole content */
    struct hash_stream hash;
    struct burst burst;
    UT_hash_handle hh;
};

struct descriptor *descriptor_find(struct context *context, int fd);
/* Replaces an entry that is about another file. NULL without memory. */
struct descriptor *descriptor_for(struct context *context, int fd, const struct file_info *file);
void descriptor_forget(struct context *context, struct descriptor *descriptor);
void descriptor_remember_path(struct context *context, struct descriptor *descriptor,
                              const struct subject *subject);
void descriptor_close_preimage(struct context *context, struct descriptor *descriptor);
void descriptors_close_files(struct context *context);

/*
 * A save is all that goes through one open, in any process. So an open file that has begun one is
 * tagged: its signal for I/O is set to SIGIO, which is what the default means anyway.
 */
bool descriptor_begins_save(struct descriptor *descriptor, struct cached_seal *cached);
void descriptor_tag(struct descriptor *descriptor);
/* Before other descriptors or processes come to share the open files. */
void descriptors_share(void);

enum {
    DESCRIPTOR_MARKS = 64 /* numbers this far apart take each other's */
};

/* Marks, which need no lock, let pipes and unversioned files pass for one clock tick. */
bool descriptor_is_marked_ignored(int fd);
void descriptor_mark_ignored(int fd);
void descriptor_unmark(int fd);

/* Whether the process may hold a POSIX lock on the file, which closing it would drop. */
bool file_may_be_locked(struct context *context, const struct file_info *file);

#endif
