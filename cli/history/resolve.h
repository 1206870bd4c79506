/*
 * Resolves a path that may name a moment: PATH@WHEN, DIR@WHEN/PATH, FILE/vN, FILE@ or FILE@/vN. It
 * goes part by part, as the kernel would if the past were mounted there, for the CLI and the shim
 * alike. Failure is a negative errno. Release the result whatever came of it; that can be done
 * twice.
 */
#ifndef WAYBACK_RESOLVE_H
#define WAYBACK_RESOLVE_H

#include "cli/history/when.h"

enum path_view {
    VIEW_PRESENT, /* no WHEN applies */
    VIEW_PAST,
    VIEW_VERSIONS, /* FILE@ */
};

struct resolved_path {
    struct history *history;
    enum path_view view;
    char *path;      /* absolute, without any @WHEN */
    char *anchor;    /* the part of `path` whose versions `when` counts */
    char *when_text; /* NULL if no moment was named */
    struct when when;
    enum when_verdict verdict; /* on `when_text` */
    char *path_via_link;       /* if a link of the past was followed, `path` as spelt through it */

    /* Set by resolved_select, and for a program in any case. */
    bool is_selected;
    bool has_node;
    enum selection selection; /* of the anchor */
    uint64_t available;       /* as history_select gives it */
    struct node anchor_node;  /* without history, what its own times show; else absent */
    struct node node;

    /* For a program. */
    bool is_version_of_file; /* spelt FILE/vN */
    bool was_in_versions;    /* the path goes on beneath FILE@ */
    bool is_unfinished;      /* a failure came before the last part */
    uint64_t watch;          /* begun before anything about the anchor was read */
};

/*
 * For a program under the shim, which may mean no moment at all. Only what exists can be entered,
 * and -EIO means that the past can't be told. A link or a .. that leads out of a shifted directory
 * leads to the present. `path` is absolute.
 */
int resolve_for_program(struct resolved_path *resolved, struct history *history, const char *path,
                        bool follow);

/*
 * For the operand of a command. It may name what is gone or never was, so resolving goes on to the
 * end, and a name with @ that has a history is taken as it stands, as is FILE@ by itself. Its
 * moment holds wherever it leads. -EINVAL if a WHEN is mistyped; `when_text` and `verdict` then say
 * how.
 */
int resolve_for_operand(struct resolved_path *resolved, struct history *history,
                        const char *operand);

void resolved_release(struct resolved_path *resolved);

/* Gives the whole path this WHEN. False if the text names no moment. */
bool resolved_set_when(struct resolved_path *resolved, const char *text);
/* Finds what a path in the past was. */
void resolved_select(struct resolved_path *resolved);
/* For an operand that was a link to `target`: goes to where that led at the same moment. */
int resolved_follow_link(struct resolved_path *resolved, const char *target);
/* For commands that look inside directories: a live link to one stands for it. */
void resolved_enter_link(struct resolved_path *resolved);

bool resolved_is_anchor(const struct resolved_path *resolved);
/* A WHEN that will always give the anchor as it was selected. It lives as long as the history. */
const char *resolved_fixed_when(const struct resolved_path *resolved);

#endif
