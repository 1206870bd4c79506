/*
 * Makes stdio's writes go through the capture layer. That costs a trivial program two percent of
 * its life, so it is put off until a stream may come to write to a file.
 */
#ifndef WAYBACK_STDIO_PATCH_H
#define WAYBACK_STDIO_PATCH_H

/* Also before a second thread starts, which could write while the first is at it. */
void stdio_patch_install(void);
/* For a stream that writes to `fd`. Where libc can't be patched, the file is saved whole now. */
void stdio_patch_cover(int fd);
/* For any new descriptor: stdout and stderr are streams that no one opens. */
void stdio_patch_note_descriptor(int fd);

#endif
