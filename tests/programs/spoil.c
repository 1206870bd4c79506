/* spoil cut|flip OFFSET FROM TO: makes TO a damaged copy of FROM, and keeps TO's inode. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc != 5)
        return 2;
    bool cuts = strcmp(argv[1], "cut") == 0;
    long offset = strtol(argv[2], NULL, 10);
    FILE *from = fopen(argv[3], "r");
    FILE *to = from ? fopen(argv[4], "w") : NULL;
    int byte;
    for (long at = 0; to && !(cuts && at == offset) && (byte = getc(from)) != EOF; at++)
        putc(at == offset ? byte ^ 0xff : byte, to);
    return !to || fclose(from) != 0 || fclose(to) != 0;
}
