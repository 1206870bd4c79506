/* Appends to logs. When an append returns 0, its bytes are with the kernel. */
#ifndef WAYBACK_LOG_H
#define WAYBACK_LOG_H

#include "shim/log/live_dir.h"

struct log {
    struct live_dir *dir;
    struct log *next;
    int fd;
    uint64_t id; /* of the log's own file */
    struct log_header header;
    uint64_t size;   /* as far as this process knows: others may have added to it */
    int64_t checked; /* when it was last seen not to be frozen or replaced: see log_swap.h */
    bool has_grown;  /* by this process, since `fd` was opened */
    char name[];     /* of the file that it is about; "" for the catalog */
};

struct log *log_cached(const struct live_dir *dir, const char *name);
/* Makes it if need be, and names it in the run's journal. `dir` owns it. */
int log_open(struct writer *writer, struct live_dir *dir, const char *name, struct log **log);
void log_close(struct writer *writer, struct log *log);

/* Fills in the record's run and program. */
int log_append_record(struct writer *writer, struct log *log, struct record *record,
                      const uint8_t *payload, size_t length);
/* -ETIME if it may not have landed in time to count: append a full record instead. */
int log_append_step(struct writer *writer, struct log *log, const struct step *step,
                    const uint8_t *payload, size_t length);

#endif
