/* Rebuilds each version of a file from the one after it. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/scratch.h"
#include "cli/history/lineage.h"

enum {
    GROWTH_LIMIT = 2 /* a version this many times larger gets a scratch file of its own */
};

struct reading {
    struct history *history;
    bool (*visit)(void *context, const struct row *row, int fd);
    void *context;
    int fd;           /* or -1 */
    uint64_t room;    /* the size that it was opened for */
    struct node held; /* what it holds */
};

static const char *rebuild_next(struct reading *reading, const struct node *node)
{
    const char *why;
    if (reading->fd >= 0 && node->state.size / GROWTH_LIMIT <= reading->room) {
        why = node_rebuild_from(reading->history, node, &reading->held, reading->fd).why;
    } else {
        sys_close(reading->fd);
        reading->room = node->state.size;
        why = node_open(reading->history, node, &reading->fd);
    }
    reading->held = *node;
    if (why) {
        sys_close(reading->fd);
        reading->fd = -1;
    } else {
        SYS(lseek, reading->fd, 0, SEEK_SET);
    }
    return why;
}

static bool read_version(void *context, const struct row *version)
{
    struct reading *reading = context;
    struct row row = *version;
    if (row.node.presence != NODE_UNKNOWN && (!row.version || !S_ISREG(row.mode)))
        return true;
    const char *why = rebuild_next(reading, &row.node);
    if (why) {
        row.node.presence = NODE_UNKNOWN;
        row.node.why = why;
    }
    return reading->visit(reading->context, &row, reading->fd);
}

void history_walk_contents(struct history *history, const char *path,
                           bool (*visit)(void *context, const struct row *row, int fd),
                           void *context)
{
    struct reading reading = {history, visit, context, .fd = -1};
    struct lineage lineage = lineage_of_path(history, path);
    struct walk_summary summary = lineage_count(history, &lineage);
    lineage_walk(history, &lineage, GRAIN_VERSIONS, &summary, read_version, &reading);
    free(lineage.spans);
    sys_close(reading.fd);
}
