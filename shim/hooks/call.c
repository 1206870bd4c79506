#include "shim/hooks/call.h"

#include <string.h>

#include "shim/sys/pages.h"
#include "sys.h"

void call_replace_path(struct call *call, const char *path, const char *replacement)
{
    for (size_t i = 0; i < CALL_ARGUMENTS; i++) {
        if (call->arguments[i] == (long)path) {
            call->arguments[i] = (long)replacement;
            return;
        }
    }
}

bool host_memory_is_readable(const void *address, size_t size)
{
    return size && hooks_state != HOOKS_LOCKED_IN && memory_is_readable(address, size);
}

bool host_memory_read(void *out, const void *address, size_t size)
{
    if (!host_memory_is_readable(address, size))
        return false;
    memcpy(out, address, size);
    return true;
}

/* The kernel copies the path before it finds that the descriptor is none. */
bool host_path_is_readable(const char *path)
{
    if (hooks_state == HOOKS_LOCKED_IN)
        return false;
    char unused;
    long result = SYS(readlinkat, -1, path, &unused, sizeof unused);
    return result != -EFAULT && result != -ENAMETOOLONG;
}
