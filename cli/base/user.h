/* Who this process is. */
#ifndef WAYBACK_USER_H
#define WAYBACK_USER_H

#include <sys/types.h>

uid_t own_uid(void); /* the effective one; the kernel is asked only once */

#endif
