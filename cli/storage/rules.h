/* The rules of retention: from flags, a store's config file, the user's, or the defaults. */
#ifndef WAYBACK_STORAGE_RULES_H
#define WAYBACK_STORAGE_RULES_H

#include <stdbool.h>
#include <stdint.h>

#define USER_CONFIG_NAME "config"
#define STORE_CONFIG_NAME "wayback.conf"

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

struct rule {
    double value;
    const char *origin; /* a file's path, or RULE_FROM_FLAG; NULL for a default */
    unsigned line;
    bool is_on;
};

extern const char RULE_FROM_FLAG[];

struct rules {
    struct rule of[RULE_KINDS];
    bool is_broken; /* a config file has a fault, so nothing may be deleted */
};

const char *rule_name(enum rule_kind kind);
/* Returns NULL, or what a good value would look like. */
const char *rule_parse(enum rule_kind kind, const char *text, struct rule *rule);
const char *rule_show(enum rule_kind kind, const struct rule *rule); /* until the next call */

/* Call this before the first rules_for. */
void rules_set_flag(enum rule_kind kind, struct rule rule);

/*
 * The rules for history in `home`; with NULL, the user's. Each config file is read once, and its
 * faults are named on stderr then.
 */
const struct rules *rules_for(const char *home);
bool rules_have_faults(void);

#endif
