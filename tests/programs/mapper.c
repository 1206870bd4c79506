/* mapper FILE: maps it, and stores the first letter of each line of input at offset 0. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>

int main(int argc, char **argv)
{
    int fd = argc > 1 ? open(argv[1], O_RDWR) : -1;
    char *bytes = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        return 1;
    for (char line[8]; fgets(line, sizeof line, stdin);) {
        bytes[0] = line[0];
        puts("stored");
        fflush(stdout);
    }
    return 0;
}
