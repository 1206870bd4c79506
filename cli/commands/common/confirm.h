/*
 * The course of every command that restores something: show, ask, do, and report. Fill in a
 * restoration, call confirm_and_restore, and read its results. It owns nothing, and every failure
 * has been printed.
 */
#ifndef WAYBACK_CONFIRM_H
#define WAYBACK_CONFIRM_H

#include "cli/commands/common/command.h"
#include "cli/restore/restore.h"

// clang-format off
#define OPTION_VERBOSE {"verbose", 'v', NULL, "list every path, and name the rule behind a refusal"}
// clang-format on

enum {
    ACTION_KINDS = ACTION_FAILED + 1
};

struct restoration {
    const char *activity; /* for the progress line */
    const char *question; /* NULL where nothing is at stake */
    /* Called twice when there is a question: first as a dry run. */
    enum restore_outcome (*perform)(void *context, const struct restore_options *options);
    void *context;
    bool keep_times;
    bool force;
    bool is_of_run;     /* all of one, wherever it wrote */
    bool lists_nothing; /* unless --verbose or --dry-run is given */
    const char *source; /* of a copy: changes are listed as they fall beneath `destination` */
    const char *destination;

    /* Results, of the last call of `perform`. */
    size_t counts[ACTION_KINDS];
    bool was_carried_out; /* it was neither a dry run nor declined */
};

/* Obeys --dry-run, --yes and --verbose. Returns an exit status. */
int confirm_and_restore(struct restoration *restoration, const struct arguments *arguments);

#endif
