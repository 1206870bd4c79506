/* The checksums in seals: which one speaks for a file, and what a file's bytes give. */
#ifndef WAYBACK_HISTORY_CHECKSUMS_H
#define WAYBACK_HISTORY_CHECKSUMS_H

#include "cli/history/model.h"
#include "hash.h"

bool record_has_checksum(const struct loaded_record *record);

/*
 * The seal with the checksum of what `record` left: itself, or one that only renames, links and
 * changes of attributes have followed. NULL if there is none.
 */
const struct loaded_record *checksum_left_by(struct history *history, struct loaded_record *record);
/* The same for what `record` found. */
const struct loaded_record *checksum_seen_by(struct history *history,
                                             const struct loaded_record *record);

/* Returns a negative errno. handles.h has the same for a live file. */
int checksum_of_file(int fd, uint64_t size, uint64_t *hash);

/*
 * The checksum so far at points along a file, so that after a change only the rest is read again.
 * Starts zeroed; the caller frees `streams`.
 */
struct partial_checksums {
    struct hash_stream *streams;
    size_t count;
};

void partial_checksums_cut(struct partial_checksums *partial, uint64_t unchanged);
/* As checksum_of_file, from the last point on. */
int checksum_resume(struct partial_checksums *partial, int fd, uint64_t size, uint64_t *hash);

/* Whether nothing came between the two, by the word of the writer or by the file's times. */
bool follows_directly(const struct record *earlier, const struct record *later);

#endif
