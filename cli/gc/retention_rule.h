/* One rule of retention: its name, its default, and how its value is written. */
#ifndef WAYBACK_RETENTION_RULE_H
#define WAYBACK_RETENTION_RULE_H

#include <stdbool.h>
#include <stddef.h>

enum rule_kind {
    RULE_MAX_AGE,      /* seconds */
    RULE_MAX_LOG_SIZE, /* bytes */
    RULE_MAX_VERSIONS,
    RULE_MIN_VERSIONS,
    RULE_MAX_RATIO,
    RULE_MAX_TOTAL,
    RULE_MIN_FREE,
    RULE_KINDS,
};

struct retention_rule {
    double value;
    const char *origin; /* a file's path, or RULE_FROM_FLAG; NULL for a default */
    unsigned line;
    bool is_on;
};

enum rule_kind rule_kind_named(const char *key); /* RULE_KINDS if there is none */
struct retention_rule rule_preset(enum rule_kind kind);
const char *rule_name(enum rule_kind kind);
/* Returns NULL, or what a good value would look like. */
const char *rule_parse(enum rule_kind kind, const char *text, struct retention_rule *rule);
/* Whether a good value is a bare number of bytes so small that a larger unit was surely meant. */
bool rule_lacks_unit(enum rule_kind kind, const char *text);
char *rule_format(enum rule_kind kind, const struct retention_rule *rule); /* the caller frees it */

#endif
