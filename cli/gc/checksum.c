#include "cli/gc/checksum.h"

#include <stdlib.h>

#include "capture.h"
#include "cli/history/handles.h"
#include "cli/history/run_changes.h"

enum {
    LARGEST_FILE = 256 << 20 /* a reader may have to read it all to compare */
};

static void add_checksum(struct name_history *name)
{
    char *path = name_live_path(name);
    uint64_t hash;
    if (path && name_live_checksum(name, &hash) == 0)
        capture_checksum(path, name_live_state(name), hash, name_has_own_log(name));
    free(path);
}

bool checksum_run(const struct journal *journal, uint64_t budget)
{
    struct run_changes changes;
    run_changes_load(&changes, journal);
    bool is_done = true;
    for (const struct changed_name *changed = changes.names; changed; changed = changed->hh.next) {
        uint64_t size = name_live_state(changed->name)->size;
        if (size > LARGEST_FILE || !name_lacks_checksum(changes.history, changed->name))
            continue;
        if (size > budget) {
            is_done = false;
            continue;
        }
        budget -= size;
        add_checksum(changed->name);
    }
    run_changes_release(&changes);
    return is_done;
}
