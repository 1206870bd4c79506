#include "cli/logfile/failure.h"

#include <errno.h>
#include <string.h>

enum failure failure_of(int error)
{
    if (error >= 0)
        return FAILURE_NONE;
    switch (-error) {
    case ENOENT:
    case ENOTDIR:
    case ELOOP:
    case ENAMETOOLONG:
        return FAILURE_ABSENT;
    case EPERM:
        return FAILURE_FOREIGN;
    case EACCES:
        return FAILURE_LOCKED;
    case EPROTO:
        return FAILURE_NEWER;
    case EBADMSG:
        return FAILURE_DAMAGED;
    default:
        return FAILURE_FAILING;
    }
}

bool failure_is_lasting(enum failure failure)
{
    return failure == FAILURE_FOREIGN || failure == FAILURE_LOCKED || failure == FAILURE_NEWER;
}

bool failure_is_out_of_reach(enum failure failure)
{
    return failure == FAILURE_ABSENT || failure == FAILURE_LOCKED;
}

const char *log_error_text(int error)
{
    switch (failure_of(error)) {
    case FAILURE_FOREIGN:
        return "it is another user's, or not a plain file";
    case FAILURE_NEWER:
        return "it was written by a newer Wayback";
    case FAILURE_DAMAGED:
        return "its header is damaged";
    default:
        break;
    }
    if (error == -EBUSY)
        return "it is in use; try again when its writer has finished";
    if (error == -ESTALE)
        return "it was moved or replaced meanwhile";
    return strerror(-error);
}
