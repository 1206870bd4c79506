#include "cli/gc/notices.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "layout.h"

/* A notice is an empty file, which a full disk can still take. Its mtime says when it was posted.
 */
static const struct {
    const char *waiting;
    const char *told; /* what it is renamed to, or NULL if it is deleted */
    const char *text;
    const char *hint;
} NOTICES[NOTICE_KINDS] = {
    [NOTICE_RECENT_CUT] = {"notice.cut", NULL,
                           "some history of a recent run was dropped, to keep a rule of size such "
                           "as max-total or min-free",
                           "'wayback status' shows the rules, and what takes the space"},
    [NOTICE_SNAPSHOT] = {"notice.snapshot", "notice.snapshot.told",
                         "a snapshot holds history over the budget of max-total or min-free",
                         "'wayback status' names it; 'wayback snapshot --delete NAME' releases it"},
};

/* NULL if there is none. The caller frees it. */
static char *told_path(enum notice_kind kind)
{
    return NOTICES[kind].told ? state_path(NOTICES[kind].told) : NULL;
}

void notice_post(enum notice_kind kind)
{
    char *waiting = state_path(NOTICES[kind].waiting);
    char *told = told_path(kind);
    const int flags = O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW;
    if (waiting && !(told && path_mode(told)))
        sys_close(sys_open(AT_FDCWD, waiting, flags, S_IRUSR | S_IWUSR));
    free(waiting);
    free(told);
}

void notice_withdraw(enum notice_kind kind)
{
    char *paths[] = {state_path(NOTICES[kind].waiting), told_path(kind)};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
        if (paths[i])
            unlink(paths[i]);
        free(paths[i]);
    }
}

void notices_take(struct problems *problems)
{
    const char *state = layout_state_directory(false);
    for (enum notice_kind kind = 0; state && kind < NOTICE_KINDS; kind++) {
        char *waiting = path_join(state, NOTICES[kind].waiting);
        struct file_info info;
        bool waits = path_stat(waiting, &info) == 0;
        char *told = waits ? told_path(kind) : NULL;
        /* Of two commands at once, only one succeeds in this. */
        if (waits && (told ? rename(waiting, told) : unlink(waiting)) == 0) {
            problems_add(problems, PROBLEM_WARNING, "%s (%s)", NOTICES[kind].text,
                         show_time(info.state.mtime));
            problems_add(problems, PROBLEM_HINT, "%s", NOTICES[kind].hint);
        }
        free(waiting);
        free(told);
    }
}
