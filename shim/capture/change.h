/* The course of one change: prepare, let the call through, finish. */
#ifndef WAYBACK_CHANGE_H
#define WAYBACK_CHANGE_H

#include "shim/capture/save.h"
#include "shim/log/relocate.h"

/*
 * Runs `prepare`, which sets pending->finish if there is anything to do after the call, and may be
 * started over. Returns what the capture functions return.
 */
int change_begin(struct change *change, const struct captured_call *call, stage *prepare);
/* The same from inside, with pending->call set. It leaves, unless the change is still open. */
int change_prepare(struct change *change, struct context *context, stage *prepare);
/* For work that needs no call, and whose failure is no one's loss. */
int change_attempt(struct context *context, stage *work);
/* The same from outside. -EBUSY if there is no way in. */
int change_attempt_alone(const struct captured_call *call, stage *work);

/* Whether a result says that the call failed. Of CAPTURE_UNKNOWN that is not known. */
static inline bool call_failed(long result)
{
    return result < 0 && result != CAPTURE_UNKNOWN;
}

/* report.c: tells stderr. Returns `error`, or 0 if the user wants the change made anyway. */
int refusal_report(struct context *context, int error);

/* content.c */
enum {
    CATALOG_WRITES = 8 /* a file that grows more often gets a log of its own */
};

/* Describes and saves a change to the range, and appends its record. */
int content_record(struct context *context, struct subject *subject, uint8_t kind, uint64_t offset,
                   uint64_t length);
void content_settle(struct context *context, struct subject *subject);
/* Makes the call's descriptor the first subject, in its lock. It may not be `is_saved`. */
int content_subject(struct context *context);
/* Whether a change through `fd` can pass without entering. Sets `looked_at` and `info`. */
bool content_is_plainly_ignored(int fd, struct captured_call *call);
void content_finish_detached(int fd);

/* burst.c */
bool burst_continue(struct context *context, int fd, const struct write_request *request);
void burst_finish_step(struct context *context);
/* After a write with a full record: steps may follow it, if writes have been coming fast. */
void burst_note_write(struct context *context, struct subject *subject);
/* Whether descriptor->file was seen so recently, after our last write, that it can be sealed. */
bool burst_knows_file(const struct descriptor *descriptor, int64_t now);
uint64_t write_offset(const struct descriptor *descriptor, const struct write_request *request,
                      uint64_t size);
/* Saves what the call's write would overwrite in a file of this size. */
int save_overwritten(struct context *context, struct subject *subject, uint64_t offset,
                     uint64_t size);

/* host.c */
void seal_all_descriptors(struct context *context);
void descriptor_appeared(int fd);
void make_way_for(struct context *context, int fd);

/* names.c */
void note_names_changed(struct context *context, struct subject *subject);

static inline struct entry entry_of(const struct subject *subject)
{
    return (struct entry){subject->dir, subject->name};
}

/* removal.c */
/*
 * Saves an entry that is about to lose its name. After subject_record, removal_entomb parks a large
 * file, or puts a directory's history into a tombstone. Sets `is_doomed` if the call must fail.
 */
struct removal {
    bool takes_contents; /* the entry lives on elsewhere, with all that is in it */
    bool is_doomed;
    bool has_history;
    struct dir_contents contents;
};

int removal_save(struct context *context, struct subject *subject, struct removal *removal);
int removal_entomb(struct context *context, struct subject *subject, const struct removal *removal);
/* After the call, whichever way it went. */
int removal_finish(struct context *context, struct subject *subject, bool succeeded);

#endif
