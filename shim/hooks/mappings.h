/*
 * The process's shared mappings of versioned files, through which it can write unseen. A file is
 * saved when a mapping of it becomes writable, and sealed when its last writable one goes.
 *
 * All keep errno. Failure is a negative errno.
 */
#ifndef WAYBACK_MAPPINGS_H
#define WAYBACK_MAPPINGS_H

#include <stdbool.h>
#include <stdint.h>

struct mapping {
    uintptr_t start;
    uintptr_t end;
    uint64_t offset; /* in the file, of `start` */
    uint64_t device;
    uint64_t inode;
    bool is_saved; /* it is, or once was, writable */
};

/* Whether there is any. Allocators map and unmap all the time, and must pay no more than this. */
bool mappings_exist(void);

/* Makes sure that the next few additions can't fail. */
int mappings_reserve(void);
void mappings_add(struct mapping mapping);
/* Puts a mapping of the same file in the place of a range. */
void mappings_replace(uintptr_t start, uintptr_t end, struct mapping mapping);
/* The one that holds `address`, from that address on. */
bool mappings_find(uintptr_t address, struct mapping *found);

/* Saves `length` bytes of the mapping's file from `offset`. */
int mappings_save(const struct mapping *mapping, uint64_t offset, uint64_t length);
/* Before a range becomes writable. */
int mappings_make_writable(uintptr_t start, uintptr_t end);
/* Before a range is unmapped or replaced. */
void mappings_remove(uintptr_t start, uintptr_t end);
/* After a mapping that was saved through `fd` failed to come about. */
void mappings_abandon(const struct mapping *mapping, int fd);

/* In the child of a fork: it holds the writable ones too. */
void mappings_after_fork(void);
/* At exit or exec, before capture_reset. Does nothing in a vfork child. */
void mappings_end(void);
/* After an exec that failed: the mappings are still there. */
void mappings_resume(void);

#endif
