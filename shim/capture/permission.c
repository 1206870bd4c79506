/* Foresees calls that the kernel will refuse, so that nothing is saved for them. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/capture/subject.h"

static bool may_write(const struct context *context, const struct subject *subject,
                      const struct file_info *info, const char *name)
{
    uid_t user = context->writer.user;
    if (info->frozen && !S_ISDIR(info->state.mode))
        return false;
    if (user == 0 || (info->state.uid == user && (info->state.mode & S_IWUSR)))
        return true;
    return SYS(faccessat2, subject->dir->fd, name, W_OK, AT_EACCESS) != -EACCES;
}

bool subject_may_write_file(const struct context *context, const struct subject *subject)
{
    return may_write(context, subject, &subject->info, subject->name);
}

bool subject_may_change_name(const struct context *context, const struct subject *subject)
{
    uid_t user = context->writer.user;
    const struct file_state *parent = &subject->parent.state;
    const struct file_state *file = &subject->info.state;
    bool is_guarded =
        file->mode && (parent->mode & S_ISVTX) && user && user != parent->uid && user != file->uid;
    return !is_guarded && !subject->info.frozen &&
           may_write(context, subject, &subject->parent, ".");
}
