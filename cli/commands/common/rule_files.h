/*
 * Tells the user of ignore files and config files that don't do what they seem to. The shim and
 * background collection read those too, but have nowhere to say so. Each file is named once.
 */
#ifndef WAYBACK_RULE_FILES_H
#define WAYBACK_RULE_FILES_H

struct journal;

/* The user's own ignore file, and those in `path` and above it. `path` is absolute. */
void ignore_files_check(const char *path);
void ignore_files_check_home(const char *home); /* of the directory that it serves */
/* Those that hold for the directories in which a run made changes. */
void ignore_files_check_run(const struct journal *journal);

/* The ignore files and the config files that hold for an absolute path. */
void rule_files_check(const char *path);
void rule_files_check_here(void); /* for the working directory */

#endif
