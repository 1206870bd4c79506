/* Tells the top of a project, whose tools would take sidecars for its own files. */
#ifndef WAYBACK_PROJECT_H
#define WAYBACK_PROJECT_H

#include <stdbool.h>

enum project_mark {
    PROJECT_MARK_NONE,
    PROJECT_MARK_MANIFEST, /* or an ignore file, or what a database keeps at its top */
    PROJECT_MARK_WORK_TREE,
};

enum project_mark project_mark_of(const char *name);

/*
 * Whether the directory has an entry with this mark or a stronger one. `path` has PATH_CAPACITY
 * bytes, and is used as scratch.
 */
bool project_has_mark(char *path, enum project_mark least);

#endif
