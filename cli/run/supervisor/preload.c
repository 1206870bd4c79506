/*
 * A static program that sets a sandbox up passes LD_PRELOAD on, and the loader inside would
 * complain of a library that it can't reach. The supervisor records that program anyway, so the
 * library's name is blanked out of the environment that is about to be passed.
 */
#include <fcntl.h>
#include <linux/openat2.h>
#include <string.h>

#include "cli/run/supervisor/stopped_call.h"
#include "launch/companion.h"
#include "sys.h"

#define PRELOAD_PREFIX "LD_PRELOAD="

static bool can_reach(const struct stopped_call *call, const char *library)
{
    /* Nothing tells what Landlock will allow. */
    if (calls_have_landlock())
        return false;
    char link[PROC_PATH_CAPACITY];
    struct open_how how = {.flags = O_PATH | O_CLOEXEC, .resolve = RESOLVE_IN_ROOT};
    int root = sys_open(AT_FDCWD, proc_path(link, call->thread, "root"), O_PATH, 0);
    int fd = (int)SYS(openat2, root, library, &how, sizeof how);
    sys_close(fd);
    sys_close(root);
    return fd >= 0;
}

static void blank_library(struct stopped_call *call, long address)
{
    char list[PATH_MAX];
    if (!call_read_string(call, address, list, sizeof list))
        return;
    char *rest = list;
    for (char *library; (library = strsep(&rest, ": "));) {
        const char *slash = strrchr(library, '/');
        if (!slash || strcmp(slash + 1, LIBRARY_NAME) != 0 || can_reach(call, library))
            continue;
        size_t length = strlen(library);
        call_write(call, address + (library - list), memset(library, ' ', length), length);
    }
}

void preload_leave_out_if_unreachable(struct stopped_call *call, long environment)
{
    if (!call_is_recorded(call) || (call->client->identity.has_our_view && !calls_have_landlock()))
        return;
    for (long entry; call_read(call, environment, &entry, sizeof entry) && entry;
         environment += (long)sizeof entry) {
        char name[sizeof PRELOAD_PREFIX] = "";
        size_t length = strlen(PRELOAD_PREFIX);
        if (call_read(call, entry, name, length) && strcmp(name, PRELOAD_PREFIX) == 0)
            blank_library(call, entry + (long)length);
    }
}
