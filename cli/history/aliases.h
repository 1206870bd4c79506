/*
 * Under which other names were the files that some names have held? Those are the names that the
 * files had before, their hard links, and the backups that editors make of them by a rename.
 *
 * A record says which file it saw, so the answer is a set of files, each with the time until which
 * it counts. A file stops counting when it is renamed away: from then on it has a history of its
 * own.
 *
 * Add every record of the names in question, and follow each name of which a record has a peer.
 */
#ifndef WAYBACK_ALIASES_H
#define WAYBACK_ALIASES_H

#include "cli/history/home_reader.h"

/* Starts zeroed. */
struct aliases {
    struct numbers files;
    struct numbers followed;  /* the times of the arrivals that have been traced */
    struct strings homes;     /* in which the other names were found */
    struct strings names;     /* those other names */
    struct numbers creations; /* the times of the records that made a file */
    bool may_reuse_ids;
    struct arena arena;
};

/* Of one of the names, or above them. Its file system tells how far an id can be trusted. */
void aliases_note_path(struct aliases *aliases, const char *path);
void aliases_add_record(struct aliases *aliases, const struct record *record);
void aliases_add_live(struct aliases *aliases, uint64_t id); /* the file that a name holds now */
/* `name` is in the home that the reader has entered. */
void aliases_follow(struct aliases *aliases, struct home_reader *reader, const char *name);

/* Whether a record, under any name, saw one of the files while it counted. */
bool aliases_cover(const struct aliases *aliases, const struct record *record);
size_t aliases_count_renamed_away(const struct aliases *aliases);

void aliases_release(struct aliases *aliases);

#endif
