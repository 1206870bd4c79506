#include "shim/hooks/call.h"

#include <string.h>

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

/* The kernel reads the signal set before it rejects the operation, and every sandbox allows it. */
static bool is_readable(uintptr_t address)
{
    const int no_operation = -1;
    uintptr_t word = address & ~(sizeof(uint64_t) - 1);
    return word && SYS(rt_sigprocmask, no_operation, word, NULL, sizeof(uint64_t)) != -EFAULT;
}

bool host_memory_read(void *out, const void *address, size_t size)
{
    uintptr_t first = (uintptr_t)address;
    if (!size || !is_readable(first) || !is_readable(first + size - 1))
        return false;
    memcpy(out, address, size);
    return true;
}
