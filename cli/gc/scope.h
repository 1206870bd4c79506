/* The homes that a command is to work on, each after the homes that hold it. */
#ifndef WAYBACK_SCOPE_H
#define WAYBACK_SCOPE_H

#include "cli/base/numbers.h"
#include "cli/logfile/home_files.h"
#include "cli/logfile/homes.h"

/* Starts zeroed. A home is listed once, and only if it has files or an `error`. */
struct scope {
    struct place *places;
    size_t count;
    struct numbers seen;
    struct arena strings;
};

/* A file or a tree, live or deleted. */
void scope_add_path(struct scope *scope, const char *path);
/* What is or was in a live directory, without what its parent holds about its name. */
void scope_add_tree(struct scope *scope, const char *directory);
/* The whole home of a place. */
void scope_add_one(struct scope *scope, const struct place *place);
/* One directory, without what is beneath it. */
void scope_add_directory(struct scope *scope, const char *directory);
/* The same, with its tombstones, its store, and the directories that were renamed into it. */
void scope_add_surroundings(struct scope *scope, const char *directory);
/* A home, and all that lies in it. */
void scope_add_home(struct scope *scope, const char *home, const char *directory);
/* Call this after adding. */
void scope_sort(struct scope *scope);
void scope_release(struct scope *scope);

uint64_t scope_space(const struct scope *scope);
bool scope_has_history(const struct scope *scope);

#endif
