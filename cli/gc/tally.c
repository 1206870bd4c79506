#include "cli/gc/tally.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/memory.h"

void tally_add(struct tally *tally, const char *path, int64_t until, uint64_t space)
{
    struct path_space *row;
    HASH_FIND_STR(tally->paths, path, row);
    if (!row) {
        size_t length = strlen(path);
        row = memory_zeroed(sizeof *row + length + 1);
        memcpy(row->path, path, length + 1);
        HASH_ADD_KEYPTR(hh, tally->paths, row->path, length, row);
        tally->count++;
    }
    row->until = MAX(row->until, until);
    row->space += space;
    tally->space += space;
    tally->newest = MAX(tally->newest, until);
}

static int compare_spaces(const struct path_space *left, const struct path_space *right)
{
    if (left->space != right->space)
        return left->space < right->space ? 1 : -1;
    return strcmp(left->path, right->path);
}

void tally_sort(struct tally *tally)
{
    HASH_SORT(tally->paths, compare_spaces);
}

void tally_release(struct tally *tally)
{
    HASH_FREE_ALL(tally->paths);
}
