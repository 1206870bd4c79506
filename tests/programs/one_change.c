/*
 * one_change delete|replace|rewrite|overwrite: makes that change to ./f. The call to getppid marks,
 * for a tracer, where start-up has ended.
 */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int overwrite(int flags)
{
    static const char TEXT[] = "other bytes";
    int fd = open("f", O_WRONLY | flags);
    return fd < 0 || write(fd, TEXT, sizeof TEXT) != sizeof TEXT || close(fd) != 0;
}

int main(int argc, char **argv)
{
    if (argc != 2 || getppid() == 0)
        return 2;
    if (strcmp(argv[1], "delete") == 0)
        return unlink("f") != 0;
    if (strcmp(argv[1], "replace") == 0)
        return rename("g", "f") != 0;
    if (strcmp(argv[1], "rewrite") == 0)
        return overwrite(O_TRUNC);
    return strcmp(argv[1], "overwrite") == 0 ? overwrite(0) : 2;
}
