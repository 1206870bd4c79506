#include "cli/base/user.h"

#include <stdbool.h>
#include <unistd.h>

uid_t own_uid(void)
{
    static bool is_known;
    static uid_t uid;
    if (!is_known)
        uid = geteuid();
    is_known = true;
    return uid;
}
