/* What the kernel says of processes, of errors, and of itself. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "sys.h"

char sys_process_state(pid_t pid)
{
    if (pid <= 0 || SYS(kill, pid, 0) == -ESRCH)
        return 0;
    char line[96];
    struct text path = text_start(line, sizeof line);
    text_add(&path, "/proc/");
    text_add_decimal(&path, (unsigned)pid);
    text_add(&path, "/stat");
    int fd = sys_open(AT_FDCWD, line, O_RDONLY, 0);
    long length = SYS(read, fd, line, sizeof line);
    sys_close(fd);
    const char *name_end = length > 2 ? memrchr(line, ')', (size_t)length - 2) : NULL;
    /* The process exists, though /proc does not show it. */
    if (!name_end)
        return 'R';
    return name_end[2];
}

/* After unshare(CLONE_NEWPID) the first child is init, and once that has ended fork fails. */
static bool children_get_other_pids(void)
{
    struct stat own = {0}, for_children = {0};
    if (SYS(newfstatat, AT_FDCWD, "/proc/thread-self/ns/pid", &own))
        return false;
    /* The second link leads nowhere until that namespace has its init. */
    return SYS(newfstatat, AT_FDCWD, "/proc/thread-self/ns/pid_for_children", &for_children) ||
           own.st_ino != for_children.st_ino;
}

bool sys_may_run_in_child(void)
{
    return !sys_is_under_valgrind() && !children_get_other_pids();
}

static unsigned take_number(const char **cursor)
{
    unsigned number = 0;
    for (; **cursor >= '0' && **cursor <= '9'; ++*cursor)
        number = 10 * number + (unsigned)(**cursor - '0');
    *cursor += **cursor == '.';
    return number;
}

bool sys_kernel_is_at_least(unsigned major, unsigned minor)
{
    struct utsname system = {0};
    SYS(uname, &system);
    const char *cursor = system.release;
    unsigned own_major = take_number(&cursor);
    return own_major > major || (own_major == major && take_number(&cursor) >= minor);
}

const char *error_description(int error)
{
    const char *description = strerrordesc_np(-error);
    return description ? description : "unknown error";
}
