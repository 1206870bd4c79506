/* open_in_root ROOT PATH [nofollow]: makes or empties PATH, as if ROOT were /, and writes to it. */
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc < 3)
        return EXIT_FAILURE;
    struct open_how how = {.flags = O_WRONLY | O_CREAT | O_TRUNC | (argc > 3 ? O_NOFOLLOW : 0),
                           .mode = DEFFILEMODE,
                           .resolve = RESOLVE_IN_ROOT};
    int fd = (int)syscall(SYS_openat2, open(argv[1], O_PATH), argv[2], &how, sizeof how);
    if (fd >= 0 && dprintf(fd, "new\n") > 0)
        return EXIT_SUCCESS;
    perror(argv[2]);
    return EXIT_FAILURE;
}
