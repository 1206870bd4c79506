/* The rules by which history accepts or refuses an answer. evidence.c applies and explains them. */
#ifndef WAYBACK_EVIDENCE_RULE_H
#define WAYBACK_EVIDENCE_RULE_H

enum evidence_rule {
    EVIDENCE_NONE, /* none was needed, as for the present */

    EVIDENCE_UNREADABLE,
    EVIDENCE_LOST_RECORDS,
    EVIDENCE_FLOOR,
    EVIDENCE_LOST_MOVE,
    EVIDENCE_SAVED_BYTES,

    EVIDENCE_FOLD,
    EVIDENCE_WRITER,
    EVIDENCE_SAME_FILE,
    EVIDENCE_MAPPING,
    EVIDENCE_UNSEEN_CALLS,
    EVIDENCE_SIZE,
    EVIDENCE_SEALED_TIMES,
    EVIDENCE_NO_BYTES,
    EVIDENCE_CHECKSUM,
    EVIDENCE_ATTRIBUTES,
    EVIDENCE_COPY,
    EVIDENCE_UNSEALED,

    EVIDENCE_KEPT,
    EVIDENCE_OLD_CTIME,
    EVIDENCE_GRAIN,
    EVIDENCE_CLOCK,
    EVIDENCE_BURST,
    EVIDENCE_OTHER_LINK,
    EVIDENCE_ABSENCE,
    EVIDENCE_DIR_BIRTH,
    EVIDENCE_DIR_MTIME,
    EVIDENCE_TRACE,

    EVIDENCE_RULE_COUNT,
};

const char *evidence_rule_name(enum evidence_rule rule);   /* "checksum" */
const char *evidence_rule_reason(enum evidence_rule rule); /* a sentence for the user */

#endif
