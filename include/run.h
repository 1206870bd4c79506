/*
 * A run is one command with all its descendants. Its identity passes from process to process in
 * the variable RUN_VARIABLE, and its journal says where it wrote.
 */
#ifndef WAYBACK_RUN_H
#define WAYBACK_RUN_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define RUN_VARIABLE "WAYBACK_RUN"

enum {
    RUN_COMMAND_CAPACITY = 1024,
    USER_DIR_CAPACITY = 512,
    RUN_NUMBERS_CAPACITY = 128,
    RUN_TEXT_CAPACITY =
        PATH_MAX + RUN_COMMAND_CAPACITY + 3 * USER_DIR_CAPACITY + RUN_NUMBERS_CAPACITY,
    RUN_INDEX_ENTRY_SIZE = 16,
    JOURNAL_ENTRY_HEADER_SIZE = 28,
};

enum run_flag {
    RUN_UNLISTED = 1 << 0,    /* has no journal: what a wrapped shell does between commands */
    RUN_EVERYWHERE = 1 << 1,  /* system trees are versioned too: the CLI's own changes */
    RUN_SHELL_LINE = 1 << 2,  /* the leader is a shell that outlives the run */
    RUN_EXTRACTS = 1 << 3,    /* it copies an old version out */
    RUN_SHELL_STEPS = 1 << 4, /* a shell command that this process starts is a step */
    RUN_IS_SHELL = 1 << 5,    /* but not the next one, which is the run's own command */
};

/* Fixed when a run begins, so that `env -i` within it does not move its history. */
enum user_dir {
    USER_DIR_HOME,
    USER_DIR_STATE,
    USER_DIR_CONFIG,
    USER_DIR_COUNT,
};

extern const char *const USER_DIR_VARIABLES[USER_DIR_COUNT];

struct run {
    uint64_t id;      /* the time at which it began */
    uint64_t session; /* the wrapped shell that it belongs to, or 0 */
    pid_t leader;
    uint32_t flags;
    char command[RUN_COMMAND_CAPACITY];
    char user_dirs[USER_DIR_COUNT][USER_DIR_CAPACITY]; /* "" where the variable was not set */
    char directory[PATH_MAX]; /* last, so that the filled parts of all these fit in one page */
};

/* Begins a run that this process leads, here and now. Quotes `argv` as a shell would need it. */
void run_begin(struct run *run, char *const argv[]);
void run_note_directory(struct run *run); /* the working one */
void run_note_user_dirs(struct run *run, char *const environment[]);

size_t run_text_size(const struct run *run); /* at most RUN_TEXT_CAPACITY */
void run_format(const struct run *run, char *out /* run_text_size bytes */);
bool run_parse(const char *text, struct run *run);

enum journal_kind {
    JOURNAL_BEGIN = 1,      /* value: leader, as process_mark; text: as run_format gives it */
    JOURNAL_NUMBER = 2,     /* value: the run's position in the index, from 1 */
    JOURNAL_PROCESS = 3,    /* value: process_mark of one that made changes; text: its program */
    JOURNAL_LOG = 4,        /* text: directory/name, or directory/ for a catalog; value: log_mark */
    JOURNAL_END = 5,        /* the leader has finished with the run */
    JOURNAL_INCOMPLETE = 6, /* text: a program whose changes could not be seen, and why */
    JOURNAL_UNDOES = 7,     /* value: the run that this one takes back */
    JOURNAL_UNDONE = 8,     /* value: the run that took this one back in full */
    JOURNAL_REDONE = 9,     /* value: the run that did it again */
    JOURNAL_COUNTS = 10,    /* text: created, modified, deleted, renamed; caches the net effect */
    JOURNAL_FLAGS = 11,     /* text: a path; value: its chattr flags after, over those before */
    JOURNAL_MOVED = 12,  /* text: a directory's old path, then its new; value: the old's length */
    JOURNAL_LOST = 13,   /* value: the hash of a name that has lost records of this run */
    JOURNAL_STEP = 14,   /* the next step begins; value: a step_origin; text: its label */
    JOURNAL_APART = 15,  /* text: a path that is no part of the run; value: 1 if it is after all */
    JOURNAL_UNSEEN = 20, /* text: a path in a kept tree that changed without a record */
};

enum step_origin {
    STEP_BY_COMMAND = 0,
    STEP_BY_HOOK = 1,
    STEP_BY_SHELL = 2,
    STEP_LATE_LABEL = 3, /* no step, but the label of one whose hook was slow to give it */
};

#endif
