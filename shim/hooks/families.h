/*
 * One function for each family of calls. The members of the family, and syscall(), translate their
 * arguments to its own. Results follow libc's convention. `flags` are those of the *at form.
 */
#ifndef WAYBACK_FAMILIES_H
#define WAYBACK_FAMILIES_H

#include <dirent.h>
#include <fcntl.h>
#include <sys/socket.h>

#include "shim/hooks/call.h"

/* open.c */
int hook_open(struct call *call, int dirfd, const char *path, int flags);
int hook_open_how(struct call *call, int dirfd, const char *path, const void *how); /* openat2 */
int hook_open_by_handle(struct call *call, int mount, struct file_handle *handle, int flags);

/* write.c */
ssize_t hook_write(struct call *call, int fd, const void *bytes, size_t length, int64_t offset);
ssize_t hook_write_vector(struct call *call, int fd, const struct iovec *vector, int count,
                          int64_t offset, int flags);

/* The offset of a pwrite, where -1 is an error and does not mean the cursor. */
static inline int64_t explicit_offset(int64_t offset)
{
    return offset == WRITE_AT_CURSOR ? INT64_MIN : offset;
}

/* copy.c */
ssize_t hook_copy_range(struct call *call);
ssize_t hook_send_file(struct call *call, int target, int source, const off_t *offset);
ssize_t hook_splice(struct call *call);

/* ioctl.c */
int hook_ioctl(struct call *call, int fd, unsigned request, const void *argument);
int hook_unsaved(struct call *call, const char *reason); /* marks the run, if the call succeeds */

/* async.c */
long hook_submit(struct call *call);

/* resize.c */
int hook_truncate(struct call *call, int fd, off_t length);
int hook_truncate_path(struct call *call, const char *path, off_t length);
int hook_allocate(struct call *call, int fd, int mode, off_t offset, off_t length);

/* names.c */
int hook_create(struct call *call, int dirfd, const char *path, mode_t type);
int hook_make_node(struct call *call, int dirfd, const char *path, mode_t mode);
int hook_symlink(struct call *call, const char *target, int dirfd, const char *path);
int hook_bind(struct call *call, const struct sockaddr *address, socklen_t length);
int hook_remove(struct call *call, int dirfd, const char *path, int flags);
int hook_rename(struct call *call, int from_dirfd, const char *from, int to_dirfd, const char *to,
                unsigned flags);
int hook_link(struct call *call, int from_dirfd, const char *from, int to_dirfd, const char *to,
              int flags);

/* attributes.c */
int hook_attribute(struct call *call, enum record_kind kind, int dirfd, const char *path,
                   int flags);
int hook_attribute_fd(struct call *call, enum record_kind kind, int fd);
int hook_times(struct call *call, int dirfd, const char *path, int flags); /* NULL: of `dirfd` */

/* descriptors.c */
int hook_close(struct call *call, int fd);
int hook_close_range(struct call *call, unsigned first, unsigned last, unsigned flags);
int hook_duplicate(struct call *call, int fd);
int hook_duplicate_onto(struct call *call, int fd, int target);
int hook_control(struct call *call, int fd, int command, long argument);
int hook_new_descriptor(struct call *call);
int hook_new_pair(struct call *call, const int pair[2]);
long hook_use_descriptor(struct call *call, int fd);
ssize_t hook_receive(struct call *call, struct msghdr *message);
int hook_receive_many(struct call *call, struct mmsghdr *messages);

/* The shim's own descriptors look closed to the host. */
static inline bool descriptor_is_ours(int fd)
{
    return hooks_active() && capture_owns_descriptor(fd);
}

static inline bool descriptor_is_watched(int fd)
{
    return hooks_active() && capture_is_versioned(fd);
}

/* Whether a call that failed with this errno should be made again, now that ours are closed. */
static inline bool descriptors_made_room(long error)
{
    return error == EMFILE && hooks_active() && capture_release();
}

/* memory.c */
long hook_map(struct call *call);
long hook_remap(struct call *call);
int hook_remap_pages(struct call *call);
int hook_protect(struct call *call, int protection);
int hook_advise(struct call *call, int advice);
int hook_unmap(struct call *call);

/* process/signals.c and masks.c */
long hook_kernel_action(struct call *call); /* rt_sigaction */
int hook_change_mask(struct call *call);
int hook_pending(struct call *call);
int hook_wait_with_mask(struct call *call, size_t mask_argument);
int hook_select_with_mask(struct call *call); /* pselect6 */

/* syscall.c. False if no hook makes the call, which is then the caller's to make. */
bool hook_by_number(struct call *call, long *result);

/* listing.c */
ssize_t hook_list(struct call *call, int fd, char *buffer, size_t name_offset);
DIR *listing_open(const char *path);
struct dirent *listing_read(DIR *directory);
int listing_close(DIR *directory);

/* shift/lookups.c */
long hook_look(struct call *call, int dirfd, const char *path, int flags);
int hook_access(struct call *call, int dirfd, const char *path, int mode, int flags);
int hook_change_directory(struct call *call, const char *path); /* NULL for fchdir */

#endif
