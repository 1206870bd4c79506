/* Each route by which a program can change the bytes of "file". "other" is there to be read. */
#include <aio.h>
#include <linux/aio_abi.h>
#include <linux/fs.h>
#include <linux/openat2.h>
#include <mntent.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <wchar.h>

#include "cpu.h"
#include "tests/programs/scenario.h"

int __open_2(const char *path, int flags);
int __openat_2(int dirfd, const char *path, int flags);
int __dprintf_chk(int fd, int level, const char *format, ...);

#define PAGE ((unsigned)getpagesize())
#define FAR (PAGE < 32768 ? 32768 : 2 * PAGE)

enum {
    EMPTYING = O_WRONLY | O_TRUNC,
    READ_WRITE = PROT_READ | PROT_WRITE,
};

static char text[] = "new";
static const struct iovec PIECES[] = {{text, 1}, {text + 1, 2}};

static int file(void)
{
    return MUST(open("file", O_RDWR));
}

static int other(void)
{
    return MUST(open("other", O_RDONLY));
}

static void put(FILE *stream)
{
    EXPECT(stream && fputs(text, stream) >= 0 && fclose(stream) == 0);
}

/* The text comes only after the reader has had to wait for it. */
static int slow_pipe(void)
{
    int ends[2];
    MUST(pipe(ends));
    if (MUST(fork()) == 0) {
        usleep(10000);
        _exit(write(ends[1], text, 3) != 3);
    }
    close(ends[1]);
    return ends[0];
}

static char *mapped(int protection)
{
    int fd = file();
    char *bytes = mmap(NULL, 2L * PAGE, protection, MAP_SHARED, fd, 0);
    EXPECT(bytes != MAP_FAILED);
    close(fd);
    return bytes;
}

static struct aiocb request_for(off_t offset)
{
    return (struct aiocb){.aio_fildes = file(),
                          .aio_lio_opcode = LIO_WRITE,
                          .aio_buf = text,
                          .aio_nbytes = 3,
                          .aio_offset = offset,
                          .aio_sigevent.sigev_notify = SIGEV_NONE};
}

static long open_with(unsigned resolve, const char *path)
{
    struct open_how how = {.flags = EMPTYING, .resolve = resolve};
    return syscall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
}

// clang-format off
SCENARIO(open) { MUST(open("file", EMPTYING)); }
SCENARIO(open64) { MUST(open64("file", EMPTYING)); }
SCENARIO(openat) { MUST(openat(MUST(open(".", O_PATH)), "file", EMPTYING)); }
SCENARIO(openat64) { MUST(openat64(AT_FDCWD, "file", EMPTYING)); }
SCENARIO(open_fortified) { MUST(__open_2("file", EMPTYING)); }
SCENARIO(openat_fortified) { MUST(__openat_2(AT_FDCWD, "file", EMPTYING)); }
SCENARIO(open_read_only_truncating) { MUST(open("file", O_RDONLY | O_TRUNC)); }
SCENARIO(creat) { MUST(creat("file", 0644)); }
SCENARIO(creat64) { MUST(creat64("file", 0644)); }
SCENARIO(fopen) { put(fopen("file", "w")); }
SCENARIO(fopen_append) { put(fopen64("file", "a")); }
SCENARIO(fopen_update) { put(fopen("file", "rb+")); }
SCENARIO(fdopen) { put(fdopen(file(), "r+")); }
SCENARIO(freopen) { put(freopen("file", "w", stdout)); }
SCENARIO(freopen_same_file) { put(freopen(NULL, "w", fopen("file", "r"))); }
SCENARIO(setmntent) { EXPECT(endmntent(setmntent("file", "w"))); }
SCENARIO(flush_at_exit) { MUST(fputs(text, fopen("file", "r+"))); }
SCENARIO(standard_output) { MUST(dup2(file(), STDOUT_FILENO)); MUST(puts(text)); }
SCENARIO(wide_stream) { MUST(fputws(L"wide", fopen("file", "r+"))); }
SCENARIO(dprintf) { MUST(dprintf(file(), "%d", 42)); }
SCENARIO(dprintf_fortified) { MUST(__dprintf_chk(file(), 1, "%d", 42)); }
SCENARIO(write) { MUST(write(file(), text, 3)); }
SCENARIO(pwrite) { MUST(pwrite(file(), text, 3, FAR)); }
SCENARIO(pwrite64) { MUST(pwrite64(file(), text, 3, FAR)); }
SCENARIO(pwrite_appending) { MUST(pwrite(MUST(open("file", O_WRONLY | O_APPEND)), text, 3, 0)); }
SCENARIO(writev) { MUST(writev(file(), PIECES, 2)); }
SCENARIO(pwritev) { MUST(pwritev(file(), PIECES, 2, FAR)); }
SCENARIO(pwritev2_at_cursor) { MUST(pwritev2(file(), PIECES, 2, -1, 0)); }
SCENARIO(pwritev2_appending) { MUST(pwritev64v2(file(), PIECES, 2, 0, RWF_APPEND)); }
SCENARIO(copy_file_range) { MUST(copy_file_range(other(), NULL, file(), NULL, 1L << 40, 0)); }
SCENARIO(copy_to_offset) { MUST(copy_file_range(other(), &(off_t){2}, file(), &(off_t){FAR}, 99, 0)); }
SCENARIO(sendfile) { MUST(sendfile(file(), other(), NULL, 1L << 30)); }
SCENARIO(splice) { EXPECT(splice(slow_pipe(), NULL, file(), &(off_t){FAR}, 1L << 30, 0) == 3); }
/* A partial block can be cloned only to the end of a file. */
SCENARIO(clone) { MUST(ioctl(MUST(open("other", O_WRONLY)), FICLONE, file())); }
SCENARIO(truncate) { MUST(truncate("file", 5)); }
SCENARIO(truncate64) { MUST(truncate64("file", 1L << 20)); }
SCENARIO(ftruncate) { MUST(ftruncate(file(), 5)); }
SCENARIO(fallocate) { MUST(fallocate(file(), 0, 0, 1L << 20)); }
SCENARIO(punch_hole) { MUST(fallocate(file(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 9, FAR)); }
SCENARIO(zero_range) { MUST(fallocate64(file(), FALLOC_FL_ZERO_RANGE, 9, FAR)); }
SCENARIO(collapse_range) { MUST(fallocate(file(), FALLOC_FL_COLLAPSE_RANGE, PAGE, FAR)); }
SCENARIO(insert_range) { MUST(fallocate(file(), FALLOC_FL_INSERT_RANGE, PAGE, FAR)); }
SCENARIO(posix_fallocate) { EXPECT(posix_fallocate(file(), 0, 1L << 20) == 0); }
SCENARIO(mmap) { mapped(READ_WRITE)[PAGE] = '!'; }
SCENARIO(hole_by_madvise) { MUST(madvise(mapped(READ_WRITE), PAGE, MADV_REMOVE)); }
SCENARIO(syscall_openat) { MUST(syscall(SYS_openat, AT_FDCWD, "file", EMPTYING)); }
SCENARIO(syscall_openat2) { MUST(open_with(0, "file")); }
SCENARIO(syscall_openat2_in_root) { MUST(open_with(RESOLVE_IN_ROOT, "/file")); }
SCENARIO(syscall_write) { MUST(syscall(SYS_write, file(), text, 3L)); }
SCENARIO(syscall_pwrite) { MUST(syscall(SYS_pwrite64, file(), text, 3L, (long)FAR)); }
SCENARIO(syscall_writev) { MUST(syscall(SYS_writev, file(), PIECES, 2L)); }
SCENARIO(syscall_pwritev) { MUST(syscall(SYS_pwritev, file(), PIECES, 2L, (long)FAR, 0L)); }
SCENARIO(syscall_pwritev2) { MUST(syscall(SYS_pwritev2, file(), PIECES, 2L, 0L, 0L, RWF_APPEND)); }
SCENARIO(syscall_copy) { MUST(syscall(SYS_copy_file_range, other(), NULL, file(), NULL, 99L, 0)); }
SCENARIO(syscall_sendfile) { MUST(syscall(SYS_sendfile, file(), other(), NULL, 99L)); }
SCENARIO(syscall_splice) { MUST(syscall(SYS_splice, slow_pipe(), NULL, file(), NULL, 99L, 0)); }
SCENARIO(syscall_truncate) { MUST(syscall(SYS_truncate, "file", 5L)); }
SCENARIO(syscall_ftruncate) { MUST(syscall(SYS_ftruncate, file(), 5L)); }
SCENARIO(syscall_fallocate) { MUST(syscall(SYS_fallocate, file(), 0, 0L, 1L << 20)); }
#if CPU_HAS_OLD_CALLS
SCENARIO(syscall_open) { MUST(syscall(SYS_open, "file", EMPTYING)); }
SCENARIO(syscall_creat) { MUST(syscall(SYS_creat, "file", 0644)); }
#endif
// clang-format on

SCENARIO(syscall_mmap)
{
    *(char *)syscall(SYS_mmap, NULL, (long)PAGE, READ_WRITE, MAP_SHARED, file(), (long)FAR) = '!';
}

SCENARIO(mprotect_after_rename)
{
    char *bytes = mapped(PROT_READ);
    MUST(rename("file", "moved"));
    MUST(mprotect(bytes + PAGE, PAGE, READ_WRITE));
    bytes[PAGE] = '!';
    MUST(munmap(bytes, 2L * PAGE));
}

SCENARIO(partial_munmap)
{
    char *bytes = mapped(READ_WRITE);
    MUST(munmap(bytes, PAGE));
    bytes[PAGE] = '!';
}

SCENARIO(mremap)
{
    char *bytes = mremap(mapped(READ_WRITE), 2L * PAGE, 2L * FAR, MREMAP_MAYMOVE);
    EXPECT(bytes != MAP_FAILED);
    bytes[FAR] = '!';
}

SCENARIO(remap_file_pages)
{
    char *bytes = mapped(READ_WRITE);
    MUST(remap_file_pages(bytes, PAGE, 0, FAR / PAGE, 0));
    bytes[0] = '!';
}

SCENARIO(mapping_in_child)
{
    char *bytes = mapped(READ_WRITE);
    if (MUST(fork()) == 0) {
        usleep(10000);
        bytes[0] = '!';
        _exit(0);
    }
    MUST(munmap(bytes, 2L * PAGE));
    MUST(wait(NULL));
}

SCENARIO(aio_write)
{
    sigset_t notice;
    sigemptyset(&notice);
    sigaddset(&notice, SIGUSR1);
    sigprocmask(SIG_BLOCK, &notice, NULL);
    struct aiocb request = request_for(FAR);
    request.aio_sigevent = (struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    MUST(aio_write(&request));
    siginfo_t received;
    EXPECT(sigwaitinfo(&notice, &received) == SIGUSR1 && received.si_code == SI_ASYNCIO);
    MUST(aio_suspend((const struct aiocb *[]){&request}, 1, NULL));
    EXPECT(aio_error(&request) == 0 && aio_return(&request) == 3);
}

SCENARIO(lio_listio)
{
    struct aiocb first = request_for(0);
    struct aiocb second = request_for(FAR);
    MUST(lio_listio(LIO_WAIT, (struct aiocb *[]){&first, NULL, &second}, 3, NULL));
    EXPECT(aio_return(&first) == 3 && aio_return(&second) == 3);
}

SCENARIO(io_submit)
{
    aio_context_t context = 0;
    MUST(syscall(SYS_io_setup, 1, &context));
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_PWRITE,
                           .aio_fildes = (unsigned)file(),
                           .aio_buf = (unsigned long)text,
                           .aio_nbytes = 3};
    EXPECT(syscall(SYS_io_submit, context, 1L, (struct iocb *[]){&request}) == 1);
    EXPECT(syscall(SYS_io_getevents, context, 1L, 1L, &(struct io_event){0}, NULL) == 1);
}

SCENARIO(received_descriptor)
{
    int ends[2];
    MUST(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {0};
    struct msghdr message = {.msg_control = control, .msg_controllen = sizeof control};
    struct cmsghdr *part = (struct cmsghdr *)control;
    *part = (struct cmsghdr){CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
    int fd = file();
    memcpy(CMSG_DATA(part), &fd, sizeof fd);
    MUST(sendmsg(ends[0], &message, 0));
    close(fd);
    MUST(recvmsg(ends[1], &message, 0));
    memcpy(&fd, CMSG_DATA(part), sizeof fd);
    MUST(write(fd, text, 3));
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
