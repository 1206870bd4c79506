#include "cli/logfile/records.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/logfile/segment.h"

enum {
    STRING_ENDS = 3, /* of name, program and peer */
    FRAME_OVERHEAD = FRAME_PREFIX_SIZE + RECORD_FIXED_SIZE + STRING_ENDS + FRAME_TRAILER_SIZE,
    PACKED_RECORD_WEIGHT = 32, /* in bytes of unpacked data */
};

uint64_t record_space(const struct stored_record *stored)
{
    const struct record *record = &stored->record;
    uint64_t data = stored->payload.length + stored->burst.steps.length;
    if (!stored->payload.segment)
        return data + FRAME_OVERHEAD + strlen(record->name) + strlen(record->program) +
               strlen(record->peer);
    const struct segment_summary *summary = segment_summary(stored->payload.segment);
    uint64_t all = summary->data_size + (uint64_t)summary->record_count * PACKED_RECORD_WEIGHT;
    double share = (double)(data + PACKED_RECORD_WEIGHT) / (double)(all ? all : 1);
    return (uint64_t)((share < 1 ? share : 1) * (double)summary->frame_size) + 1;
}

uint64_t record_blob_space(const struct stored_record *stored)
{
    if (!(stored->record.flags & FLAG_BLOB))
        return 0;
    char *home = path_parent(log_file_path(stored->log));
    char *path = numbered_path(home, BLOB_PREFIX, stored->record.number);
    struct file_info info;
    uint64_t space = path_stat(path, &info) == 0 ? file_space(&info) : 0;
    free(path);
    free(home);
    return space;
}

bool record_is_about_directory(const struct record *record)
{
    return S_ISDIR(record->before.mode) ||
           (record->kind == RECORD_CREATE && S_ISDIR(record->new_mode));
}

struct record floor_record(const char *name, int64_t time, uint64_t versions, const char *program)
{
    return (struct record){.kind = RECORD_FLOOR,
                           .time = time,
                           .versions = versions,
                           .name = name,
                           .program = program,
                           .peer = ""};
}
