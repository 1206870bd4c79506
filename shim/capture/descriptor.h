/* What is known about the host's descriptors. Any of it may be stale: check it against an fstat. */
#ifndef WAYBACK_DESCRIPTOR_H
#define WAYBACK_DESCRIPTOR_H

#include "shim/capture/change.h"

/* Writes that follow each other so closely that nothing need be looked at again: see burst.h. */
struct burst {
    struct log *log;      /* NULL unless steps may follow */
    uint32_t logs_closed; /* the writer's count; `log` is valid while that stands still */
    int64_t head_time;    /* of the full record that the steps follow */
    int64_t ended;        /* when the last write returned */
    uint32_t steps;       /* since that record */
    uint32_t length;      /* counts full records that came in quick succession */
};

struct descriptor {
    int fd;
    int flags;             /* as F_GETFL gives them, or -1 */
    struct file_info file; /* as last seen: only its identity is sure to hold */
    int64_t seen_after;    /* the time of the record after whose call `file` was taken, or 0 */
    int64_t seen_at;       /* when that was */
    struct file_info parent;
    char *path; /* absolute, as last found; or NULL */
    struct slot *slot;
    int preimage_fd;        /* our own descriptor for reading the file, or -1 */
    int64_t last;           /* the time of our last record */
    bool is_private;        /* opened here, and neither duplicated nor inherited since */
    bool only_grows;        /* its open made or emptied the file, and it has only added since */
    bool has_assumed_flags; /* see capture_assume_flags */
    bool began_save;
    bool owes_save; /* the record with FLAG_BEGINS_SAVE was cancelled, so the next must have it */
    bool has_written;
    bool needs_seal;
    bool is_hashing; /* `hash` is that of the whole content */
    struct hash_stream hash;
    struct burst burst;
    UT_hash_handle hh;
};

struct descriptor *descriptor_find(struct context *context, int fd);
/* Finds or adds the entry, and replaces one that is about another file. NULL without memory. */
struct descriptor *descriptor_for(struct context *context, int fd, const struct file_info *file);
void descriptor_forget(struct context *context, struct descriptor *descriptor);
void descriptor_remember_path(struct context *context, struct descriptor *descriptor,
                              const struct subject *subject);
/* A descriptor that is already open and can read the file: ours or the host's. Else -1. */
int descriptor_readable_fd(const struct descriptor *descriptor);
void descriptor_close_preimage(struct context *context, struct descriptor *descriptor);
void descriptors_close_preimages(struct context *context);

/*
 * The look that follows one call also serves as the look before the next, if that comes within
 * LONGEST_PAUSE and no shim has recorded anything in between. A change from outside can slip into
 * such a pause, as it can between any look and its call. So it serves for a seal, and else only
 * where the call destroys no bytes and the file has no past to lose; unseen_check_pause looks
 * afterwards.
 */

#define LONGEST_PAUSE INT64_C(25000) /* nanoseconds */

/* No other writer has recorded a change since ours, and ours is known to have ended. */
bool descriptor_is_last_writer(const struct descriptor *descriptor);
/* The call of the descriptor's last record has just left the file as `now`. */
void descriptor_note_look(struct context *context, struct descriptor *descriptor,
                          const struct file_info *now);
bool descriptor_look_holds(const struct descriptor *descriptor, int64_t now);
/*
 * Sets `looked_at` and the first operand's `info` for a change through a descriptor, with no system
 * call where that is safe. False if the descriptor is none.
 */
bool descriptor_look(struct context *context, struct captured_call *call);
/* Needs no lock, and may say yes of a descriptor that only shares a bucket with a known one. */
bool descriptor_may_be_known(int fd);

/* The next write gets a full record. */
static inline void descriptor_end_burst(struct descriptor *descriptor)
{
    descriptor->burst.log = NULL;
}

/*
 * A save is all that goes through one open, in any process. So an open file that has begun one is
 * tagged: its signal for I/O is set to SIGIO, which is what the default means anyway.
 */

/* Whether the change at hand is the first of a save. Ask once for each record. */
bool descriptor_begins_save(struct descriptor *descriptor, struct cached_seal *cached);
/* A private descriptor is tagged only when it stops being private, which most never do. */
void descriptor_tag(struct descriptor *descriptor);
/* Tags all, from outside the context, before other processes come to share the open files. */
void descriptors_share(void);

/* Marks, which need no lock, spare a descriptor a second look within one clock tick. */

enum descriptor_mark {
    MARK_IGNORED,    /* it is a pipe, say, or its file is not versioned */
    MARK_LOCK_NOTED, /* its file is known to have POSIX locks */
    MARK_KINDS,
};

enum {
    DESCRIPTOR_MARKS = 64 /* descriptors whose numbers are this far apart share a mark's word */
};

bool descriptor_is_marked(int fd, enum descriptor_mark kind);
void descriptor_mark(int fd, enum descriptor_mark kind);
void descriptor_unmark(int fd);

#endif
