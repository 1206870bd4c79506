/* The rules of retention: from flags, a store's config file, the user's, or the defaults. */
#ifndef WAYBACK_RETENTION_CONFIG_H
#define WAYBACK_RETENTION_CONFIG_H

#include "cli/gc/retention_rule.h"

#define USER_CONFIG_NAME "config"
#define STORE_CONFIG_NAME "wayback.conf"

extern const char RULE_FROM_FLAG[];

struct rules {
    struct rule of[RULE_KINDS];
    bool is_broken; /* a config file has a fault, so nothing may be deleted */
};

/* Call this before the first rules_for. */
void rules_set_flag(enum rule_kind kind, struct rule rule);

/*
 * The rules for history in `home`; with NULL, the user's. Each config file is read once, and its
 * faults are named on stderr then.
 */
const struct rules *rules_for(const char *home);
bool rules_have_faults(void);

#endif
