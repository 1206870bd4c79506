/* Which rules of retention are in force: from flags, a store's file, the user's, or the defaults.
 */
#ifndef WAYBACK_RETENTION_CONFIG_H
#define WAYBACK_RETENTION_CONFIG_H

#include "cli/gc/problems.h"
#include "cli/gc/retention_rule.h"

extern const char RULE_FROM_FLAG[];

struct retention {
    struct retention_rule of[RULE_KINDS];
    bool is_broken; /* a config file has a fault, so nothing may be deleted */
};

/* The caller sets `problems`, and zeroes the rest. */
struct retention_config {
    struct problems *problems; /* is told of each fault when its file is first read */
    bool has_faults;
    struct retention_rule flags[RULE_KINDS];
    struct config_file *files;
};

/* Call this before the first retention_for. */
void retention_set_flag(struct retention_config *config, enum rule_kind kind,
                        struct retention_rule rule);
/* The rules for history in `home`; with NULL, the user's. They last until the release. */
const struct retention *retention_for(struct retention_config *config, const char *home);
void retention_config_release(struct retention_config *config);

#endif
