/*
 * The flags that chattr sets. No record has room for them, so a run's journal notes each change of
 * them, and only an undo of that run takes it back.
 */
#ifndef WAYBACK_FILE_FLAGS_H
#define WAYBACK_FILE_FLAGS_H

#include "cli/restore/undo.h"

struct flag_change {
    const char *path; /* in the journal's memory */
    uint32_t changed; /* the bits that differ between the run's start and its end */
    uint32_t wanted;  /* their values */
    uint32_t lifted;  /* bits that would have barred the undo, and are to be set again */
    bool was_reported;
};

struct flag_changes {
    struct flag_change *list;
    size_t count;
};

/*
 * Around the rest of an undo. The flags are set both times, since the file may have the name that
 * the journal gives on either side. In between, none of these files is immutable or append-only.
 */
struct flag_changes file_flags_begin(const struct journal *journal, enum undo_direction direction,
                                     const char *const *paths, size_t path_count,
                                     const struct restore_options *options);
enum restore_outcome file_flags_finish(struct flag_changes *changes,
                                       const struct restore_options *options);

#endif
