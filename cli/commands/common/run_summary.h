/* What a run amounts to, and where it stands, for run, runs, undo and redo. */
#ifndef WAYBACK_RUN_SUMMARY_H
#define WAYBACK_RUN_SUMMARY_H

#include "cli/restore/run_effects.h"

/* The texts of JOURNAL_UNDOES. */
#define REVERSAL_UNDO "undo"
#define REVERSAL_REDO "redo"

extern const char *const EFFECT_NAMES[EFFECT_KINDS];

struct run_summary {
    size_t counts[EFFECT_KINDS];
    size_t total;
    size_t unreachable; /* paths that it changed, whose history can't be found now */
};

/* Keeps the counts of a finished run in its journal, so that they are worked out only once. */
struct run_summary run_summarize(const struct journal *journal);
/* The same. If it has to load the effects, it leaves them to the caller, who zeroed them. */
struct run_summary run_summarize_into(const struct journal *journal, struct run_effects *effects);
struct run_summary run_summary_of(const struct run_effects *effects);
/* Whether it left anything to list or to undo, counting changes that went unseen. */
bool run_has_effect(const struct journal *journal, const struct run_summary *summary);
/* "2 created, 1 deleted" or "no changes". It lasts until the next call. */
const char *run_summary_text(const struct run_summary *summary);
/* The same, or "+2 -1" if that would be wider. */
const char *run_summary_within(const struct run_summary *summary, size_t width);

uint64_t run_number_of(uint64_t id);               /* 0 if it has no journal */
bool run_is_undone(const struct journal *journal); /* at once, or step by step */
bool run_has_recorded_effect(const struct journal *journal, const struct run_summary *summary);
bool run_is_incomplete(const struct journal *journal);
void run_warn_if_incomplete(const struct journal *journal);
/* The same, and names each path whose history is gone. Returns an exit status. */
int run_report_gaps(const struct journal *journal, const struct run_effects *effects);
/* The closing lines of `run` and `shell`. `journal` is NULL if the run changed nothing. */
void run_report_end(const struct journal *journal);
/*
 * Prints `opening` if that is not NULL, then the title and the command or label; and on a second
 * line the time, directory and counts.
 */
void run_print_heading(const char *opening, const struct journal *journal,
                       const struct run_summary *summary);

/* Both return an exit status. */
int report_unreadable_runs(int error);
int report_no_runs(void);

/* Loads the run or step that the user named. Returns an exit status, and has said what is wrong. */
int run_load_operand(struct journal *journal, const char *text);

#endif
