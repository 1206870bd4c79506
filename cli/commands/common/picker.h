/* Lets the user choose one line with fzf. Nothing of a line or a name is ever read by a shell. */
#ifndef WAYBACK_PICKER_H
#define WAYBACK_PICKER_H

#include "cli/base/buffer.h"

/* Starts zeroed, but for the first three fields. Can be released twice. */
struct picker {
    const char *prompt;
    const char *header; /* says what the keys do */
    const char *keys;   /* that choose, beside enter: as fzf names them, with commas between */
    struct buffer lines;
    size_t count;
};

/* `text` is safe for a terminal. The preview is what the CLI prints for these words, up to NULL. */
void picker_add(struct picker *picker, const char *text, const char *const preview[]);

enum {
    PICK_KEY_CAPACITY = 16
};

struct pick {
    bool is_made;
    size_t index;                /* in the order of adding */
    char key[PICK_KEY_CAPACITY]; /* "" for enter */
};

/* Both return an exit status, and have said what is wrong. */
int picker_check(void);
int picker_run(const struct picker *picker, struct pick *pick);
void picker_release(struct picker *picker);

/* For the hidden command that fzf calls: prints the preview of one line. */
int picker_preview(const char *token);

#endif
