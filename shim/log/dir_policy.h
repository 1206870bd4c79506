/* What holds for a directory because of its path: whether it is versioned, and in which store. */
#ifndef WAYBACK_DIR_POLICY_H
#define WAYBACK_DIR_POLICY_H

#include "ignore.h"
#include "layout.h"
#include "shim/log/writer.h"

struct rules {
    const char *file;
    const char *text; /* NULL if there are none */
    size_t length;
};

struct verdict {
    enum coverage coverage;
    const struct rules *rules; /* that hold the rule which decided, or NULL */
    struct ignore_rule rule;
};

struct dir_policy {
    char *path; /* "" for the root, so that any entry's is path/name */
    size_t length;
    struct dir_policy *parent;
    struct verdict verdict;
    bool is_temporary;        /* the files directly in it are not versioned */
    bool is_delicate;         /* in a work tree or a hidden directory: no sidecars */
    bool was_empty;           /* when it was surveyed */
    bool has_store;           /* of this user's */
    bool has_any_rules;       /* here or above */
    struct dir_policy *store; /* the nearest policy that has a store, or that is due one */
    struct rules rules;       /* at the root, the user's own */
    UT_hash_handle hh;
};

/* Its path as a system call takes it: "/" for the root. */
static inline const char *dir_policy_path(const struct dir_policy *policy)
{
    return policy->length ? policy->path : "/";
}

/* `path` is absolute and need not exist. NULL, with `*error` set, if it can't be looked at. */
struct dir_policy *dir_policy_find(struct writer *writer, const char *path, size_t length,
                                   int *error);
struct dir_policy *dir_policy_child(struct writer *writer, struct dir_policy *parent,
                                    const char *name, int *error);
/* The directory has just been made, so there is nothing in it to look for. */
void dir_policy_note_made(struct writer *writer, struct dir_policy *parent, const char *name);
void dir_policy_forget(struct writer *writer, struct dir_policy *parent, const char *name);

struct verdict dir_policy_judge(struct writer *writer, const struct dir_policy *policy,
                                const char *name, bool is_directory);
/* Whether this run saves changes to such a path. */
bool coverage_is_saved(const struct writer *writer, enum coverage coverage);

/* Whether making or changing an entry of this name can alter a policy. */
bool name_steers_layout(const char *name);

/* A directory in which this user alone decides what names there are. */
bool directory_is_private(const struct writer *writer, const struct file_state *state);

#endif
