/* What the files of a git directory are for, and which objects they name. */
#ifndef WAYBACK_GIT_FILES_H
#define WAYBACK_GIT_FILES_H

#include <stdbool.h>

#include "cli/base/buffer.h"

enum git_role {
    GIT_SETTING, /* nothing else depends on it: the config, a hook; also a submodule's directory */
    GIT_OBJECT,  /* named by its content, so having more of them does no harm */
    GIT_SUMMARY, /* describes the objects as a whole, as a commit graph does */
    /* The rest is the repository's state. */
    GIT_INDEX,
    GIT_REF, /* or a log of one: git takes it that the objects at the start of its lines exist */
    GIT_OTHER,
};

/* `inner` is a path from the git directory, without a leading slash. */
enum git_role git_role_of(const char *inner);
bool git_is_index(const char *path); /* by its absolute path alone */
/* An inner path from the directory of its linked work tree, if it lies in one. */
const char *git_path_in_work_tree(const char *inner);

/* A list of objects is their ids in hexadecimal, one a line. */

void git_ref_list_objects(const struct buffer *file, struct buffer *objects);
/* Calls `visit` with the first 64 bits of each id. */
typedef void git_id_visitor(void *context, uint64_t start);
void git_list_each(const struct buffer *objects, git_id_visitor *visit, void *context);
/* The same for a loose object, which its path names, and for the index of a pack. */
void git_loose_each(const char *inner, git_id_visitor *visit, void *context);
bool git_pack_index_each(const struct buffer *file, size_t id_size, git_id_visitor *visit,
                         void *context);

/* Starts zeroed, and can be released twice. */
struct git_index {
    struct buffer entries; /* without what a refresh changes */
    struct buffer objects; /* a list */
    size_t id_size;
    bool is_whole_tree; /* nothing was staged since it was last committed or checked out */
};

bool git_index_parse(struct git_index *index, const struct buffer *file);
void git_index_release(struct git_index *index);

/*
 * Has git look whether the repository holds these objects and all that they lead to. False also if
 * git can't be run.
 */
bool git_has_objects(const char *directory, const struct buffer *objects);

#endif
