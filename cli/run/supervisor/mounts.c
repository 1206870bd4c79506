#include "cli/run/supervisor/mounts.h"

#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "cli/base/memory.h"
#include "cli/base/processes.h"

enum field {
    FIELD_ID,
    FIELD_PARENT,
    FIELD_DEVICE,
    FIELD_ROOT,
    FIELD_POINT,
    FIELDS,
};

/* White space and backslashes come as a backslash and three octal digits. */
static const char *unescape(char *path)
{
    char *out = path;
    for (const char *in = path; *in; in++) {
        if (*in != '\\' || strspn(in + 1, "01234567") < 3) {
            *out++ = *in;
            continue;
        }
        *out++ = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
        in += 3;
    }
    *out = '\0';
    return strcmp(path, "/") == 0 ? "" : path;
}

static void add_line(struct mounts *mounts, char *line)
{
    char *fields[FIELDS];
    for (size_t i = 0; i < FIELDS; i++)
        if (!(fields[i] = strsep(&line, " ")))
            return;
    /* The type follows a list of any length, which a dash ends. */
    char *type = line ? strstr(line, " - ") : NULL;
    if (type)
        type += strlen(" - ");
    char *rest;
    unsigned major_number = (unsigned)strtoul(fields[FIELD_DEVICE], &rest, 10);
    struct mount mount = {
        .id = strtoull(fields[FIELD_ID], NULL, 10),
        .device = makedev(major_number, (unsigned)strtoul(rest + (*rest == ':'), NULL, 10)),
        .root = unescape(fields[FIELD_ROOT]),
        .point = unescape(fields[FIELD_POINT]),
        .type = type ? strsep(&type, " ") : "",
    };
    ARRAY_PUSH(mounts->list, mounts->count, mount);
}

void mounts_release(struct mounts *mounts)
{
    free(mounts->list);
    free(mounts->text);
    *mounts = (struct mounts){0};
}

void mounts_load(struct mounts *mounts, pid_t pid)
{
    mounts_release(mounts);
    mounts->text = proc_read(pid, "mountinfo", NULL);
    char *rest = mounts->text;
    for (char *line; (line = strsep(&rest, "\n"));)
        add_line(mounts, line);
}

const struct mount *mounts_find(const struct mounts *mounts, uint64_t id)
{
    for (size_t i = 0; i < mounts->count; i++)
        if (mounts->list[i].id == id)
            return &mounts->list[i];
    return NULL;
}
