/*
 * spoil HOW OFFSET FROM TO [LENGTH]: makes TO a damaged copy of FROM, and keeps TO's inode.
 * HOW is cut, flip, zero or drop.
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc != 5 && argc != 6)
        return 2;
    const char *how = argv[1];
    long start = strtol(argv[2], NULL, 10);
    long end = start + (argc == 6 ? strtol(argv[5], NULL, 10) : 1);
    FILE *from = fopen(argv[3], "r");
    FILE *to = from ? fopen(argv[4], "w") : NULL;
    int byte;
    for (long at = 0; to && (byte = getc(from)) != EOF; at++) {
        if (at < start || at >= end)
            putc(byte, to);
        else if (strcmp(how, "cut") == 0)
            break;
        else if (strcmp(how, "drop") != 0)
            putc(strcmp(how, "zero") == 0 ? 0 : ~byte, to);
    }
    return !to || fclose(from) != 0 || fclose(to) != 0;
}
