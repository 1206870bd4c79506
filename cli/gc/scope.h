/* The homes that a command is to work on. */
#ifndef WAYBACK_SCOPE_H
#define WAYBACK_SCOPE_H

#include "cli/base/strings.h"
#include "cli/logfile/home_files.h"

struct journal;

/* Starts zeroed. A whole home is listed once, and only if it has files or an `error`. */
struct scope {
    struct home *homes;
    size_t count;

    struct strings whole_homes;
    struct strings failed_paths;
    /* What has been searched, so that nothing is searched twice. */
    struct strings walked_homes;
    struct strings walked_trees;
    struct strings surrounded;
    struct arena arena;
};

/* A file or a tree, live or deleted. */
void scope_add_path(struct scope *scope, const char *path);
/* What is or was in a live directory, without what its parent holds about its name. */
void scope_add_tree(struct scope *scope, const char *directory);
/* One directory, without what is beneath it. */
void scope_add_directory(struct scope *scope, const char *directory);
/* The same, with its tombstones, its store, and the directories that were renamed into it. */
void scope_add_surroundings(struct scope *scope, const char *directory);
/* One home, whole, without what lies in it. */
void scope_add_home(struct scope *scope, const char *home);
/* The directories that one run wrote in. */
void scope_add_run(struct scope *scope, const struct journal *journal);
/* All of this user's history that is known of. */
void scope_add_known(struct scope *scope);

/* Call this after adding. Each home then comes after those that it lies in. */
void scope_sort(struct scope *scope);
/* Drops the homes on other file systems than that of `path`, unless that would leave none. */
void scope_prefer_disk_of(struct scope *scope, const char *path);
void scope_release(struct scope *scope);

uint64_t scope_space(const struct scope *scope);
bool scope_has_history(const struct scope *scope);
/* Saves the scope's directories as all that are known. Its sweep took `duration`. */
void scope_save_as_known(const struct scope *scope, int64_t duration);

#endif
