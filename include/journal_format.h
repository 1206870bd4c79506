/* A run's journal and the index of runs, as docs/format.md gives them. */
#ifndef WAYBACK_JOURNAL_FORMAT_H
#define WAYBACK_JOURNAL_FORMAT_H

#include "layout.h"
#include "run.h"

#define RUNS_DIRECTORY "runs"
#define RUN_INDEX_NAME "index"

struct __attribute__((packed)) journal_entry_header {
    uint32_t check; /* of all that follows it, text and NUL included, salted with the run's id */
    uint32_t text_length;
    uint32_t kind;
    int64_t time;
    uint64_t value;
};

struct run_index_entry {
    uint64_t id;
    uint64_t session;
};

/* Where in which file a run's records begin: the log's size, under the top bits of its id. */
enum {
    LOG_MARK_SIZE_BITS = 40
};

static inline uint64_t log_mark(uint64_t id, uint64_t size)
{
    return size >> LOG_MARK_SIZE_BITS ? 0 : id >> LOG_MARK_SIZE_BITS << LOG_MARK_SIZE_BITS | size;
}

/* A pid, under the inode number of the namespace in which it holds; that is 0 if it is not known.
 */
static inline uint64_t process_mark(uint64_t pid_namespace, pid_t pid)
{
    return pid_namespace << 32 | (uint32_t)pid;
}

_Static_assert(sizeof(struct journal_entry_header) == JOURNAL_ENTRY_HEADER_SIZE, "it is stored");
_Static_assert(sizeof(struct run_index_entry) == RUN_INDEX_ENTRY_SIZE, "it is stored");

#endif
