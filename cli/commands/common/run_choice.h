/*
 * Which run a bare `undo` or "last" means. The search starts from the newest run and stops at the
 * first that fits, so older runs cost nothing. In a wrapped shell only that shell's runs count.
 */
#ifndef WAYBACK_RUN_CHOICE_H
#define WAYBACK_RUN_CHOICE_H

#include "cli/commands/common/run_summary.h"

struct run_choice {
    char *const *paths; /* that the user named */
    size_t path_count;
    struct run_summary *summary; /* these two are set as by run_summarize_into */
    struct run_effects *effects;
};

/*
 * They return 0, and the caller releases the journal; -ENOENT if no run fits; or another negative
 * errno, as a journal that can't be read may be the one that is meant.
 */

/* Mentions each incomplete run that it passes over. */
int run_choose_to_undo(struct journal *journal, struct run_choice choice);
/* Loads the newest run of this shell among the first `*count`, and lowers that to below it. */
int run_load_previous(struct journal *journal, uint64_t *count);

/* Whether it only takes this command's output, or only copied an old version out to other paths. */
bool run_is_no_accident(struct journal *journal, char *const *paths, size_t path_count);

#define LAST_RUN "last"

bool names_run(const char *text); /* or a step: it has the form of an ID, or is LAST_RUN */
/* As run_load_operand. LAST_RUN is the newest that changed something, be it undone or an undo. */
int run_load_named(struct journal *journal, const char *text);

#endif
