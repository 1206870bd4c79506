/* Reads any bytes as a log: as they are, and with the checks mended so that parsing goes deeper. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/logfile/payload.h"
#include "cli/logfile/segment.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static int touch_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    if (bytes)
        *(uint32_t *)context += format_check(bytes, piece->length, 0);
    return 0;
}

static void read_record(void *context, const struct stored_record *stored)
{
    const char *name = stored->record.name;
    if (strchr(name, '/') || strcmp(name, "..") == 0)
        abort(); /* it could lead out of its directory */
    stored_each_piece(stored, -1, touch_piece, context);
    uint8_t *bytes;
    size_t length;
    if (burst_load(stored, &bytes, &length))
        return;
    struct step step;
    const uint8_t *payload;
    size_t payload_length;
    for (const uint8_t *at = bytes;
         burst_next(&at, bytes + length, &step, &payload, &payload_length);)
        payload_each_piece(payload, payload_length, touch_piece, context);
    free(bytes);
}

static void read_segment(void *context, struct segment *segment)
{
    segment_scan(segment, &(struct log_visitor){.record = read_record, .context = context});
}

static void read_log(const uint8_t *bytes, size_t size)
{
    const char *path = getenv("FUZZ_FILE");
    int fd = path ? sys_open(AT_FDCWD, path, O_WRONLY | O_CREAT, 0600) : -1;
    struct log_file *log;
    uint32_t sum = 0;
    if (fd < 0 || sys_write_at(fd, bytes, size, 0) || SYS(ftruncate, fd, size))
        abort();
    sys_close(fd);
    if (log_file_open(path, &log) == 0)
        log_file_scan(log, &(struct log_visitor){
                               .record = read_record, .segment = read_segment, .context = &sum});
    log_file_close(log);
}

static void mend_checks(uint8_t *bytes, size_t size)
{
    struct log_header header;
    log_header_decode(bytes, &header);
    log_header_encode(bytes, &header);
    struct frame frame;
    for (size_t at = LOG_HEADER_SIZE; at + FRAME_PREFIX_SIZE <= size; at += frame_size(&frame)) {
        frame_decode(bytes + at, header.salt, &frame);
        if (frame_size(&frame) > size - at)
            return;
        uint8_t *payload = bytes + at + FRAME_PREFIX_SIZE + frame.meta_length;
        frame.payload_check = format_check(payload, frame.payload_length, header.salt);
        frame_encode(bytes + at, payload + frame.payload_length, &frame, header.salt);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_log(data, size);
    if (size < LOG_HEADER_SIZE)
        return 0;
    uint8_t *mended = memcpy(memory_zeroed(size), data, size);
    mend_checks(mended, size);
    read_log(mended, size);
    free(mended);
    return 0;
}
