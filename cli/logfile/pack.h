/*
 * Packs records into segments at the end of a file. Their logs must stay open until pack_flush.
 * Failure is a negative errno, and the first one sticks.
 */
#ifndef WAYBACK_PACK_H
#define WAYBACK_PACK_H

#include "cli/base/memory.h"
#include "cli/logfile/log_file.h"

/* A frame's payload is shorter than 4 GiB, and a record lies in one segment. */
#define PACK_SIZE_LIMIT (UINT64_C(3) << 30)

struct packer {
    int fd;
    uint64_t offset; /* the end of the file so far */
    uint64_t salt;
    uint64_t blob_limit;  /* larger blobs stay as they are; at most PACK_SIZE_LIMIT */
    uint64_t pinned_blob; /* so does this one */
    /* Told of each blob that a record named, and whether it still does. */
    void (*note_blob)(void *context, uint64_t number, bool is_named);
    void *context;

    size_t damaged_count; /* records whose bytes could not be read, and are marked as lost */
    int error;

    /* Private, and zeroed at first: the records of the next segment. */
    struct waiting_record *waiting;
    size_t waiting_count;
    uint64_t waiting_bytes;
    size_t string_bytes;
    struct arena strings;
};

void pack_add(struct packer *packer, const struct stored_record *stored);
int pack_flush(struct packer *packer);

#endif
