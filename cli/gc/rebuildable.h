/* Tells the folders whose content can be built or fetched again, so that its history goes first. */
#ifndef WAYBACK_REBUILDABLE_H
#define WAYBACK_REBUILDABLE_H

#include "cli/base/strings.h"

/* For one who lists folders anyway. A marker does not count in a folder that has a .git. */
bool rebuildable_by_path(const char *folder);
bool rebuildable_is_marker(const char *name);

/* Starts zeroed. Paths are absolute. */
struct rebuildables {
    struct strings looked_at;
    struct strings marked;
};

/* For a folder that is gone: tell each name that it had, before asking about it or what it held. */
void rebuildables_note_name(struct rebuildables *known, const char *folder, const char *name);
/* Whether the folder is such a one, or lies in one. */
bool rebuildables_have(struct rebuildables *known, const char *folder);
void rebuildables_release(struct rebuildables *known);

#endif
