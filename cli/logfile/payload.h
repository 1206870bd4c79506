/*
 * Reads the bytes that a record saved, from its log, its segment or its blob, and checks them.
 * Failure is a negative errno: -EBADMSG for damage, -EIDRM for bytes that `forget` erased.
 */
#ifndef WAYBACK_PAYLOAD_H
#define WAYBACK_PAYLOAD_H

#include "cli/logfile/log_file.h"

/*
 * Calls `visit` for each piece of a record's payload and then of its blob, if it has one, which the
 * caller has opened as `blob_fd`. Long data comes in several parts, and `bytes` is NULL for a hole.
 * Damage may be reported after some pieces were visited.
 */
typedef int piece_visitor(void *context, const struct piece *piece, const uint8_t *bytes);
int stored_each_piece(const struct stored_record *stored, int blob_fd, piece_visitor *visit,
                      void *context);

/* The blob that a record names. The caller frees the path. Opening gives -EBADMSG if it is missing.
 */
char *stored_blob_path(const struct stored_record *stored);
int stored_open_blob(const struct stored_record *stored);

/* Visits the pieces of a payload that is in memory. */
int payload_each_piece(const uint8_t *bytes, size_t length, piece_visitor *visit, void *context);

#endif
