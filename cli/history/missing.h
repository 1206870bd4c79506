/* Notes which records may be missing, through damage, collection or a failure to read. */
#ifndef WAYBACK_MISSING_H
#define WAYBACK_MISSING_H

#include "cli/history/model.h"

#define HISTORY_DAMAGED "its history is damaged"
#define SEE_CHECK "; see 'wayback check'"
#define WHY_DAMAGED HISTORY_DAMAGED SEE_CHECK
#define WHY_NAMES_DAMAGED "names may be missing, as " WHY_DAMAGED

/* For a RECORD_DAMAGE or a RECORD_FLOOR. */
void missing_note_record(struct history *history, struct missing *missing,
                         const struct record *fields);
void missing_note_loss(struct history *history, struct missing *missing, int64_t from,
                       int64_t until);
/* `path` could not be read; it may be NULL. */
void missing_note_failure(struct history *history, struct missing *missing, const char *path,
                          int error);
/* For what depends on the records of `name`: if those are unreadable, so is it. */
void missing_inherit_failure(struct history *history, struct missing *missing,
                             const struct name_history *name);

/* Whether records between these times may be lost or unreadable. Floors do not count. */
bool missing_covers(const struct missing *missing, int64_t from, int64_t until);
bool name_may_lack(const struct name_history *name, int64_t from, int64_t until);
bool name_is_locked(const struct name_history *name); /* unreadable for want of permission */
const char *name_why_unreadable(const struct name_history *name); /* or NULL */

/* Whether the records are unreadable, or those of `time` lie beneath a floor. */
struct doubt missing_doubt_at(struct history *history, const struct missing *missing, int64_t time);
struct doubt name_doubt_at(struct history *history, const struct name_history *name, int64_t time);

struct doubt doubt_unreadable(const char *why);
struct doubt doubt_of_error(int error); /* met while reading saved or live bytes */
const char *explain_failure(struct history *history, const char *path, int error);
const char *explain_lost_move(struct history *history, const struct loaded_record *move);

#endif
