#include "cli/history/run_edges.h"

#include <stdlib.h>

#include "cli/base/memory.h"
#include "cli/history/handles.h"
#include "cli/history/model.h"
#include "cli/history/renames.h"
#include "hash.h"

enum {
    STRIDE = 1 << 16
};

/* Goes back through renames and changes of attributes, which leave the bytes alone. */
static const struct record *last_checksum(const struct run_changes *changes,
                                          struct loaded_record *record)
{
    while (record && fields_of(record)->run == changes->run) {
        const struct record *fields = fields_of(record);
        if (fields->kind == RECORD_SEAL && (fields->flags & FLAG_HASHED))
            return fields;
        if (record_changes_content(fields->kind) || record->folded)
            return NULL;
        if (record_brings(changes->history, record))
            record = record_pair(changes->history, record);
        record = record ? record->prev : NULL;
    }
    return NULL;
}

bool run_left_these_bytes(const struct run_changes *changes, const struct changed_name *changed,
                          int fd)
{
    const struct record *seal = last_checksum(changes, changed->last);
    struct file_info info;
    if (!seal || sys_stat_fd(fd, &info) != 0 || info.state.size != seal->before.size)
        return false;
    struct hash_stream stream;
    hash_stream_start(&stream);
    char *bytes = memory_resize(NULL, STRIDE, 1);
    ssize_t count;
    for (uint64_t at = 0; (count = sys_read_at(fd, bytes, STRIDE, at)) > 0; at += (uint64_t)count)
        hash_stream_add(&stream, bytes, (size_t)count);
    free(bytes);
    return count == 0 && hash_stream_value(&stream) == seal->hash;
}

int64_t node_time_before_run(struct history *history, const struct node *node)
{
    /* A run's id is the time at which it began. */
    int64_t start = node->record ? (int64_t)fields_of(node->record)->run : node->time;
    if (start >= node->time)
        return node->time;
    struct node then = name_node_at(history, node->name, start);
    return node_same_content(history, &then, node) ? start : 0;
}
