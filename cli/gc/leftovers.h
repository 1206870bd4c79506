/* Files in a home that no record names: what a killed process left, and spoilt logs. */
#ifndef WAYBACK_LEFTOVERS_H
#define WAYBACK_LEFTOVERS_H

#include "cli/gc/survey.h"

struct leftover {
    char *path;
    int64_t deadline; /* it goes if nothing has touched it after this time */
};

struct leftovers {
    struct leftover *list;
    size_t count;
};

/* Those that can't be of use again. Spoilt logs are among them once they are older than `cut`. */
struct leftovers leftovers_to_collect(const struct survey *survey, int64_t cut);
/* All that are not being written right now, but for what a damaged log may have named. */
struct leftovers leftovers_to_erase(const struct survey *survey);

/* Spares those that are open or too new, and returns how many spoilt logs stay. */
size_t leftovers_delete(const struct leftovers *leftovers);
void leftovers_release(struct leftovers *leftovers);

/* Deletes a tombstone from each home of the directory that `home` serves. A negative errno. */
int tombstone_delete(const char *home, uint64_t number);

#endif
