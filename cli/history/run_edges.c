#include "cli/history/run_edges.h"

#include "cli/history/checksums.h"
#include "cli/history/evidence.h"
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

bool run_built_on_outside_change(const struct run_changes *changes,
                                 const struct changed_name *changed)
{
    for (struct loaded_record *last = changed->first; last != changed->last; last = last->next) {
        const struct record *next = fields_of(last->next);
        /* An undo that met such a change was told not to mind. */
        bool is_reversal = numbers_have(&changes->journal->joined_reversals, next->run);
        bool writer_saw_none = next->previous > 0;
        bool may_be_via_link = next->before.nlink > 1 || fields_of(last)->before.nlink > 1;
        bool is_via_mapping = next->flags & FLAG_UNMAPPED;
        if (!is_reversal && !writer_saw_none && !may_be_via_link && !is_via_mapping &&
            gap_is_outside_change(changes->history, last, true, changed->name, last->next))
            return true;
    }
    return false;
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
