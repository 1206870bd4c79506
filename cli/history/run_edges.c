#include "cli/history/run_edges.h"

#include "cli/history/checksums.h"
#include "cli/history/handles.h"
#include "cli/history/model.h"

bool run_left_these_bytes(const struct run_changes *changes, const struct changed_name *changed,
                          int fd)
{
    const struct loaded_record *seal =
        changed->last ? checksum_left_by(changes->history, changed->last) : NULL;
    struct file_info info;
    uint64_t hash = 0;
    if (!seal || sys_stat_fd(fd, &info) != 0 || info.state.size != fields_of(seal)->before.size)
        return false;
    return checksum_of_file(fd, info.state.size, &hash) == 0 && hash == fields_of(seal)->hash;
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
