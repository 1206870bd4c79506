/* The part of a patch that concerns one file: what to compare, and the header. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/common/patch.h"
#include "cli/commands/common/refusals.h"
#include "sys.h"

enum {
    BLOCK_SIZE = 64 * 1024,
    LONGEST_ESCAPE = sizeof "\\377" - 1,
};

/* The hash by which git, and so patch, knows an empty file. */
#define EMPTY_FILE_HASH "e69de29"

static bool is_present(const struct side *side)
{
    return side->node.presence == NODE_PRESENT;
}

static uint32_t patch_mode(const struct side *side)
{
    uint32_t mode = side->node.state.mode;
    return S_ISLNK(mode) ? S_IFLNK : mode & (S_IFMT | ACCESSPERMS);
}

/* Quoted as in C unless it is plain. */
static char *patch_name(const char *prefix, const char *path)
{
    const char *name = path_shortened(path);
    name += name[0] == '/';
    if (strcmp(show_text(name), name) == 0 && !strpbrk(name, " \"\\"))
        return memory_format("%s%s", prefix, name);
    char *escaped = memory_zeroed(LONGEST_ESCAPE * strlen(name) + 1);
    for (char *out = escaped; *name; name++) {
        if (*name < ' ' || *name > '~' || strchr("\"\\", *name))
            out += snprintf(out, LONGEST_ESCAPE + 1, "\\%03o", (uint8_t)*name);
        else
            *out++ = *name;
    }
    char *quoted = memory_format("\"%s%s\"", prefix, escaped);
    free(escaped);
    return quoted;
}

/* The content of a link is its target, and that of an absent file is empty. */
static int open_side(struct history *history, const struct side *side, int *fd)
{
    const char *why = NULL;
    const char *text = "";
    if (is_present(side) && S_ISREG(side->node.state.mode))
        why = node_open(history, &side->node, fd).why;
    else if (is_present(side))
        why = node_link_target(history, &side->node, &text).why;
    if (why)
        return report_lost(side->path, why);
    if (*fd >= 0)
        return STATUS_DONE;
    *fd = memfd_create("wayback", MFD_CLOEXEC);
    int error = *fd < 0 ? -errno : sys_write_at(*fd, text, strlen(text), 0);
    return error ? report_lost(side->path, strerror(-error)) : STATUS_DONE;
}

static bool same_bytes(const int fds[2])
{
    static char blocks[2][BLOCK_SIZE];
    for (uint64_t at = 0;; at += BLOCK_SIZE) {
        ssize_t length = sys_read_at(fds[0], blocks[0], BLOCK_SIZE, at);
        if (length < 0 || sys_read_at(fds[1], blocks[1], BLOCK_SIZE, at) != length ||
            memcmp(blocks[0], blocks[1], (size_t)length) != 0)
            return false;
        if (length < BLOCK_SIZE)
            return true;
    }
}

static void print_renaming(const char *word, const char *path)
{
    char *name = patch_name("", path);
    printf("rename %s %s\n", word, name);
    free(name);
}

static void print_header(const struct side *before, const struct side *after, char *const names[2],
                         bool has_hunks)
{
    printf("%sdiff --git %s %s%s\n", colour(COLOUR_BOLD), names[0], names[1], colour(COLOUR_PLAIN));
    if (!is_present(before))
        printf("new file mode %o\n", patch_mode(after));
    else if (!is_present(after))
        printf("deleted file mode %o\n%s", patch_mode(before),
               has_hunks ? "" : "index " EMPTY_FILE_HASH "..0000000\n");
    else if (patch_mode(before) != patch_mode(after))
        printf("old mode %o\nnew mode %o\n", patch_mode(before), patch_mode(after));
    else if (S_ISLNK(patch_mode(after)))
        printf("index 1111111..2222222 %o\n", patch_mode(after)); /* only the mode matters */
    if (strcmp(before->path, after->path) != 0) {
        print_renaming("from", before->path);
        print_renaming("to", after->path);
    }
}

/* `fds` is NULL where the content is the same. */
static int print_difference(const struct side *before, const struct side *after, const int *fds)
{
    static char no_file[] = "/dev/null";
    bool both_exist = is_present(before) && is_present(after);
    if (!fds && both_exist && patch_mode(before) == patch_mode(after) &&
        strcmp(before->path, after->path) == 0)
        return STATUS_DONE;
    char *names[] = {patch_name("a/", before->path), patch_name("b/", after->path)};
    char *labels[] = {is_present(before) ? names[0] : no_file,
                      is_present(after) ? names[1] : no_file};
    print_header(before, after, names, fds);
    int status = fds ? compare_print_hunks(fds, labels) : STATUS_FAILED;
    free(names[0]);
    free(names[1]);
    return status;
}

int compare_files(struct history *history, const struct side *before, const struct side *after)
{
    if (is_present(before) && is_present(after) && S_ISREG(before->node.state.mode) &&
        node_same_content(history, &before->node, &after->node))
        return print_difference(before, after, NULL);
    int fds[] = {-1, -1};
    int status = open_side(history, before, &fds[0]);
    if (!status)
        status = open_side(history, after, &fds[1]);
    if (!status)
        status = print_difference(before, after, same_bytes(fds) ? NULL : fds);
    sys_close(fds[0]);
    sys_close(fds[1]);
    return status;
}
