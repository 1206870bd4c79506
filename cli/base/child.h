/* Runs another program, found by PATH, and waits for it. */
#ifndef WAYBACK_CHILD_H
#define WAYBACK_CHILD_H

#include "cli/base/buffer.h"

/*
 * It reads `input`, and fills the others, which get a NUL after their bytes. Where one is NULL, it
 * has our own stream instead. Returns its exit status, 128 plus the signal that ended it, or a
 * negative errno: -ENOENT if there is no such program.
 */
int child_run(const char *const argv[], const struct buffer *input, struct buffer *output,
              struct buffer *errors);

#endif
