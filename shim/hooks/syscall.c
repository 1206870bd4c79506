/* The same families, reached by number: through syscall(), or from the trap. */
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "shim/hooks/families.h"
#include "shim/hooks/process/process.h"

/* Newer than the headers that we may be built with. */
enum {
    NUMBER_FCHMODAT2 = 452,
    NUMBER_SETXATTRAT = 463,
    NUMBER_REMOVEXATTRAT = 466,
    NUMBER_FILE_SETATTR = 469,
};

#define NOT_HERE LONG_MIN
#define LINK_ITSELF AT_SYMLINK_NOFOLLOW
#define OLD_DIRENT_NAME_OFFSET offsetof(struct dirent, d_type)

#define INT(i) ((int)call->arguments[i])
#define UNSIGNED(i) ((unsigned)call->arguments[i])
#define LONG(i) (call->arguments[i])
#define POINTER(i) ((void *)call->arguments[i])

/* A table reads best with a row to a line. */
// clang-format off
static long change_content(struct call *call)
{
    switch (call->number) {
    case SYS_openat: return hook_open(call, INT(0), POINTER(1), INT(2));
    case SYS_openat2: return hook_open_how(call, INT(0), POINTER(1), POINTER(2));
    case SYS_open_by_handle_at: return hook_open_by_handle(call, INT(0), POINTER(1), INT(2));
    case SYS_write: return hook_write(call, INT(0), POINTER(1), (size_t)LONG(2), WRITE_AT_CURSOR);
    case SYS_pwrite64:
        return hook_write(call, INT(0), POINTER(1), (size_t)LONG(2), explicit_offset(LONG(3)));
    case SYS_writev: return hook_write_vector(call, INT(0), POINTER(1), INT(2), WRITE_AT_CURSOR, 0);
    case SYS_pwritev:
        return hook_write_vector(call, INT(0), POINTER(1), INT(2), explicit_offset(LONG(3)), 0);
    case SYS_pwritev2: return hook_write_vector(call, INT(0), POINTER(1), INT(2), LONG(3), INT(5));
    case SYS_copy_file_range: return hook_copy_range(call);
    case SYS_sendfile: return hook_send_file(call, INT(0), INT(1), POINTER(2));
    case SYS_splice: return hook_splice(call);
    case SYS_ioctl: return hook_ioctl(call, INT(0), UNSIGNED(1), POINTER(2));
    case SYS_io_submit: return hook_submit(call);
    /* What goes through a ring can't be seen. Its users fall back when the kernel has none. */
    case SYS_io_uring_setup: return hooks_active() ? to_libc(-ENOSYS) : NOT_HERE;
    case SYS_truncate: return hook_truncate_path(call, POINTER(0), LONG(1));
    case SYS_ftruncate: return hook_truncate(call, INT(0), LONG(1));
    case SYS_fallocate: return hook_allocate(call, INT(0), INT(1), LONG(2), LONG(3));
    case SYS_mmap: return hook_map(call);
    case SYS_munmap: return hook_unmap(call);
    case SYS_mremap: return hook_remap(call);
    case SYS_remap_file_pages: return hook_remap_pages(call);
    case SYS_mprotect:
    case SYS_pkey_mprotect: return hook_protect(call, INT(2));
    case SYS_madvise: return hook_advise(call, INT(2));
    default: return NOT_HERE;
    }
}

static long change_name(struct call *call)
{
    switch (call->number) {
    case SYS_mkdirat: return hook_create(call, INT(0), POINTER(1), S_IFDIR);
    case SYS_mknodat: return hook_make_node(call, INT(0), POINTER(1), UNSIGNED(2));
    case SYS_symlinkat: return hook_symlink(call, POINTER(0), INT(1), POINTER(2));
    case SYS_bind: return hook_bind(call, POINTER(1), UNSIGNED(2));
    case SYS_unlinkat: return hook_remove(call, INT(0), POINTER(1), INT(2));
    case SYS_renameat: return hook_rename(call, INT(0), POINTER(1), INT(2), POINTER(3), 0);
    case SYS_renameat2:
        return hook_rename(call, INT(0), POINTER(1), INT(2), POINTER(3), UNSIGNED(4));
    case SYS_linkat: return hook_link(call, INT(0), POINTER(1), INT(2), POINTER(3), INT(4));
    default: return NOT_HERE;
    }
}

static long change_attribute(struct call *call)
{
    switch (call->number) {
    case SYS_fchmod: return hook_attribute_fd(call, RECORD_CHMOD, INT(0));
    case SYS_fchmodat: return hook_attribute(call, RECORD_CHMOD, INT(0), POINTER(1), 0);
    case NUMBER_FCHMODAT2: return hook_attribute(call, RECORD_CHMOD, INT(0), POINTER(1), INT(3));
    case SYS_fchown: return hook_attribute_fd(call, RECORD_CHOWN, INT(0));
    case SYS_fchownat: return hook_attribute(call, RECORD_CHOWN, INT(0), POINTER(1), INT(4));
    case SYS_utimensat: return hook_times(call, INT(0), POINTER(1), INT(3));
    case SYS_setxattr:
    case SYS_removexattr: return hook_attribute(call, RECORD_XATTR, AT_FDCWD, POINTER(0), 0);
    case SYS_lsetxattr:
    case SYS_lremovexattr:
        return hook_attribute(call, RECORD_XATTR, AT_FDCWD, POINTER(0), LINK_ITSELF);
    case SYS_fsetxattr:
    case SYS_fremovexattr: return hook_attribute_fd(call, RECORD_XATTR, INT(0));
    case NUMBER_SETXATTRAT:
    case NUMBER_REMOVEXATTRAT:
        return hook_attribute(call, RECORD_XATTR, INT(0), LONG(1) ? POINTER(1) : "", INT(2));
    case NUMBER_FILE_SETATTR: return hook_unsaved(call, "it sets a file's flags by file_setattr");
    default: return NOT_HERE;
    }
}

static long change_descriptor(struct call *call)
{
    switch (call->number) {
    case SYS_close: return hook_close(call, INT(0));
    case SYS_close_range: return hook_close_range(call, UNSIGNED(0), UNSIGNED(1), UNSIGNED(2));
    case SYS_dup: return hook_duplicate(call, INT(0));
    case SYS_dup3: return hook_duplicate_onto(call, INT(0), INT(1));
    case SYS_fcntl: return hook_control(call, INT(0), INT(1), LONG(2));
    case SYS_recvmsg: return hook_receive(call, POINTER(1));
    case SYS_recvmmsg: return hook_receive_many(call, POINTER(1));
    case SYS_pipe2: return hook_new_pair(call, POINTER(0));
    case SYS_socketpair: return hook_new_pair(call, POINTER(3));
    case SYS_socket:
    case SYS_accept:
    case SYS_accept4:
    case SYS_memfd_create:
    case SYS_pidfd_getfd: return hook_new_descriptor(call);
    default: return NOT_HERE;
    }
}

static long look(struct call *call)
{
    switch (call->number) {
    case SYS_getdents64:
        return hook_list(call, INT(0), POINTER(1), offsetof(struct dirent, d_name));
    case SYS_statfs:
    case SYS_getxattr:
    case SYS_listxattr: return hook_look(call, AT_FDCWD, POINTER(0), 0);
    case SYS_lgetxattr:
    case SYS_llistxattr: return hook_look(call, AT_FDCWD, POINTER(0), AT_SYMLINK_NOFOLLOW);
    case SYS_fstat: return hook_use_descriptor(call, INT(0));
    case SYS_newfstatat: return hook_look(call, INT(0), POINTER(1), INT(3));
    case SYS_statx: return hook_look(call, INT(0), POINTER(1), INT(2));
    case SYS_readlinkat: return hook_look(call, INT(0), POINTER(1), AT_SYMLINK_NOFOLLOW);
    case SYS_faccessat: return hook_access(call, INT(0), POINTER(1), INT(2), 0);
    case SYS_faccessat2: return hook_access(call, INT(0), POINTER(1), INT(2), INT(3));
    case SYS_chdir: return hook_change_directory(call, POINTER(0));
    case SYS_fchdir: return hook_change_directory(call, NULL);
    default: return NOT_HERE;
    }
}

static long handle_signals(struct call *call)
{
    switch (call->number) {
    case SYS_rt_sigaction: return hook_kernel_action(call);
    case SYS_rt_sigprocmask: return hook_change_mask(call);
    case SYS_rt_sigpending: return hook_pending(call);
    case SYS_rt_sigsuspend: return hook_wait_with_mask(call, 0);
    case SYS_ppoll: return hook_wait_with_mask(call, 3);
    case SYS_epoll_pwait:
    case SYS_epoll_pwait2: return hook_wait_with_mask(call, 4);
    case SYS_pselect6: return hook_select_with_mask(call);
    default: return NOT_HERE;
    }
}

static long old_form(struct call *call)
{
    switch (call->number) {
#if CPU_HAS_OLD_CALLS
    case SYS_open: return hook_open(call, AT_FDCWD, POINTER(0), INT(1));
    case SYS_creat: return hook_open(call, AT_FDCWD, POINTER(0), O_CREAT | O_WRONLY | O_TRUNC);
    case SYS_mkdir: return hook_create(call, AT_FDCWD, POINTER(0), S_IFDIR);
    case SYS_mknod: return hook_make_node(call, AT_FDCWD, POINTER(0), UNSIGNED(1));
    case SYS_symlink: return hook_symlink(call, POINTER(0), AT_FDCWD, POINTER(1));
    case SYS_unlink: return hook_remove(call, AT_FDCWD, POINTER(0), 0);
    case SYS_rmdir: return hook_remove(call, AT_FDCWD, POINTER(0), AT_REMOVEDIR);
    case SYS_rename: return hook_rename(call, AT_FDCWD, POINTER(0), AT_FDCWD, POINTER(1), 0);
    case SYS_link: return hook_link(call, AT_FDCWD, POINTER(0), AT_FDCWD, POINTER(1), 0);
    case SYS_chmod: return hook_attribute(call, RECORD_CHMOD, AT_FDCWD, POINTER(0), 0);
    case SYS_chown: return hook_attribute(call, RECORD_CHOWN, AT_FDCWD, POINTER(0), 0);
    case SYS_lchown: return hook_attribute(call, RECORD_CHOWN, AT_FDCWD, POINTER(0), LINK_ITSELF);
    case SYS_utime:
    case SYS_utimes: return hook_attribute(call, RECORD_UTIME, AT_FDCWD, POINTER(0), 0);
    case SYS_futimesat: return hook_times(call, INT(0), POINTER(1), 0);
    case SYS_getdents: return hook_list(call, INT(0), POINTER(1), OLD_DIRENT_NAME_OFFSET);
    case SYS_access: return hook_access(call, AT_FDCWD, POINTER(0), INT(1), 0);
    case SYS_stat: return hook_look(call, AT_FDCWD, POINTER(0), 0);
    case SYS_lstat:
    case SYS_readlink: return hook_look(call, AT_FDCWD, POINTER(0), LINK_ITSELF);
    case SYS_dup2: return hook_duplicate_onto(call, INT(0), INT(1));
    case SYS_pipe: return hook_new_pair(call, POINTER(0));
#endif
    default: return NOT_HERE;
    }
}
// clang-format on

bool hook_by_number(struct call *call, long *result)
{
    if ((*result = change_content(call)) != NOT_HERE || (*result = change_name(call)) != NOT_HERE ||
        (*result = change_attribute(call)) != NOT_HERE ||
        (*result = change_descriptor(call)) != NOT_HERE || (*result = look(call)) != NOT_HERE ||
        (*result = handle_signals(call)) != NOT_HERE || (*result = old_form(call)) != NOT_HERE)
        return true;
    /* A sanitizer waits on futexes while it starts, too early for the shim to start as well. */
    if (call->number == SYS_futex || !process_syscall(call, result))
        return false;
    *result = to_libc(*result);
    return true;
}

EXPORT long syscall(long number, ...)
{
    struct call call = {.function = NEXT(syscall), .is_syscall = true, .number = number};
    va_list rest;
    va_start(rest, number);
    for (size_t i = 0; i < CALL_ARGUMENTS; i++)
        call.arguments[i] = va_arg(rest, long);
    va_end(rest);

    long result;
    return hook_by_number(&call, &result) ? result : to_libc(call_forward(&call));
}
