/* Shared by the files that implement log_file.h. */
#ifndef WAYBACK_LOG_FILE_PRIVATE_H
#define WAYBACK_LOG_FILE_PRIVATE_H

#include "cli/logfile/log_file.h"

struct log_file {
    char *path;
    int fd;          /* -1 while it is put away */
    bool borrows_fd; /* and so is never put away */
    uint64_t id;
    uint64_t size;
    struct log_header header;
    bool is_spoilt; /* the header is damaged */
    bool is_copy;
    struct segment **segments; /* by offset */
    size_t segment_count;
    struct log_file *prev;
    struct log_file *next;
};

#endif
