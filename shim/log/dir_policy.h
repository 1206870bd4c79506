/* What holds for a directory because of its path: whether it is versioned, and in which store. */
#ifndef WAYBACK_DIR_POLICY_H
#define WAYBACK_DIR_POLICY_H

#include "ignore.h"
#include "layout.h"
#include "shim/log/writer.h"

/* The text of one ignore file or config file. */
struct rule_file {
    const char *path;
    char *text; /* NULL if there are none */
    size_t length;
};

/* Leaves `rules` alone if the file is missing, or does not count. The text is terminated. */
int rules_load(struct writer *writer, struct rule_file *rules, const char *path, uid_t owner);
/* The same for a file in the config directory. */
int rules_load_of_user(struct writer *writer, struct rule_file *file, const char *name);

/* Whether a path is versioned, and why. */
struct verdict {
    enum coverage coverage;
    const struct rule_file *rules; /* the file of the rule that decided, or NULL */
    struct ignore_rule rule;
};

enum git_store {
    GIT_STORE_NONE,
    GIT_STORE_DUE,
    GIT_STORE_PRESENT,
    GIT_STORE_NO_ROOM, /* .git is a file, as in a linked work tree */
};

struct dir_policy {
    char *path; /* "" for the root, so that any entry's is path/name */
    size_t length;
    struct dir_policy *parent;
    struct verdict verdict;
    bool is_temporary;        /* the files directly in it are not versioned */
    bool shuns_sidecars;      /* it is in a project, a hidden directory or a tree with a store */
    bool is_in_others_tree;   /* history here would keep that user from copying it */
    bool keeps_tree_clear;    /* the user has set placement = home */
    bool was_empty;           /* when it was surveyed */
    bool has_store;           /* of this user's */
    bool has_any_rules;       /* here or above */
    enum git_store git_store; /* only where `store` is this policy */
    int surveyed_fd;          /* the directory, if it is open while it is surveyed; else -1 */
    uint64_t device;
    uint64_t mount;
    struct dir_policy *mount_top;
    /* The nearest directory on this mount, from here up, that has a store or is due one. */
    struct dir_policy *store;
    struct rule_file rules; /* at the root, the user's own */
    UT_hash_handle hh;
};

/* Its path as a system call takes it: "/" for the root. */
static inline const char *dir_policy_path(const struct dir_policy *policy)
{
    return policy->length ? policy->path : "/";
}

/*
 * `path` is absolute and need not exist. `fd` is that directory, which spares the kernel some long
 * walks, or -1. NULL, with `*error` set, if it can't be looked at.
 */
struct dir_policy *dir_policy_find(struct writer *writer, const char *path, size_t length, int fd,
                                   int *error);

/* The directory has just been made, so there is nothing in it to look for. */
void dir_policy_note_made(struct writer *writer, struct dir_policy *parent, const char *name);
void dir_policy_forget(struct writer *writer, struct dir_policy *parent, const char *name);

/* Judges an entry of the directory. */
struct verdict dir_policy_judge(struct writer *writer, const struct dir_policy *policy,
                                const char *name, bool is_directory);
/* Whether this run saves changes to such a path. */
bool coverage_is_saved(const struct writer *writer, enum coverage coverage);

/* Whether making or removing this entry can alter a policy. `policy` may be NULL. */
bool name_steers_layout(const struct dir_policy *policy, const char *name);

#endif
