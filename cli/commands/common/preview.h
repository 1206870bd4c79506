/*
 * The list of what a restoration changes. Add the reports of one pass, print, and release. The
 * changes in the working directory come first.
 */
#ifndef WAYBACK_PREVIEW_H
#define WAYBACK_PREVIEW_H

#include "cli/base/memory.h"
#include "cli/base/strings.h"
#include "cli/restore/restore.h"

enum preview_length {
    PREVIEW_NOTHING,
    PREVIEW_SHORT,
    PREVIEW_LONG, /* with no limit on its lines */
    PREVIEW_EVERY_PATH,
};

/* Set the first group of fields, and zero the others. */
struct preview {
    enum preview_length length;
    bool is_of_run;     /* nobody named its paths, so other places are summed up by folder */
    const char *source; /* of a copy: changes are listed as they fall beneath `destination` */
    const char *destination;

    char *here;
    bool concerns_here;
    bool removes_here;
    struct listed_change *changes;
    size_t count;
    struct strings folders;
    struct arena arena;
};

void preview_add(struct preview *preview, const struct restore_report *report);
void preview_print(const struct preview *preview);
void preview_release(struct preview *preview);

/* Prints "2 restored, 1 deleted" from counts by action. */
void print_change_counts(const size_t *counts);

#endif
