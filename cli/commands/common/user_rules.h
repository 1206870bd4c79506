/*
 * Edits the user's own rules of exclusion, in which each path has at most one line. All other lines
 * are kept. Paths are as path_resolve gives them.
 */
#ifndef WAYBACK_USER_RULES_H
#define WAYBACK_USER_RULES_H

enum user_rule {
    USER_RULE_NONE,
    USER_RULE_EXCLUDE,
    USER_RULE_INCLUDE,
};

/* Returns an exit status. After a failure, which it has printed, the file is as it was. */
int user_rule_set(const char *path, enum user_rule rule);

#endif
