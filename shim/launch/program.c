#include "launch/program.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "capture.h"
#include "hash.h"
#include "sys.h"

enum {
    INTERPRETER_DEPTH = 5, /* the kernel's limits for scripts */
    INTERPRETER_CAPACITY = 256,
    HEAD_SIZE = 1024,
    SEGMENT_LIMIT = 64,
    KNOWN_PROGRAMS = 16,
};

struct head {
    union {
        Elf64_Ehdr elf;
        char bytes[HEAD_SIZE];
    };
    size_t length;
};

static bool read_part(int fd, const struct head *head, void *out, size_t length, uint64_t offset)
{
    if (offset > head->length || length > head->length - offset)
        return sys_read_at(fd, out, length, offset) == (ssize_t)length;
    memcpy(out, head->bytes + offset, length);
    return true;
}

/* By its sections, which stripping keeps; the build id's note is optional. */
static bool is_go(int fd, const struct head *head)
{
    const Elf64_Ehdr *elf = &head->elf;
    Elf64_Shdr table;
    char names[HEAD_SIZE];
    if (elf->e_shstrndx == SHN_UNDEF ||
        !read_part(fd, head, &table, sizeof table, elf->e_shoff + elf->e_shstrndx * sizeof table))
        return false;
    size_t length = table.sh_size < sizeof names ? table.sh_size : sizeof names;
    return read_part(fd, head, names, length, table.sh_offset) &&
           (memmem(names, length, ".go.buildinfo", sizeof ".go.buildinfo") ||
            memmem(names, length, ".gopclntab", sizeof ".gopclntab"));
}

static enum program_kind examine_dynamic(int fd, const struct head *head, const Elf64_Phdr *segment)
{
    char loader[INTERPRETER_CAPACITY] = "";
    if (segment->p_filesz >= sizeof loader ||
        !read_part(fd, head, loader, segment->p_filesz, segment->p_offset))
        return PROGRAM_ORDINARY;
    if (!strstr(loader, CPU_LOADER) && !strstr(loader, CPU_LSB_LOADER))
        return SYS(faccessat, AT_FDCWD, loader, X_OK) == 0 ? PROGRAM_OTHER_LIBC : PROGRAM_ABSENT;
    return is_go(fd, head) ? PROGRAM_DIRECT : PROGRAM_ORDINARY;
}

static enum program_kind examine_elf(int fd, const struct head *head)
{
    const Elf64_Ehdr *elf = &head->elf;
    if (elf->e_ident[EI_CLASS] != ELFCLASS64 || elf->e_machine != CPU_ELF_MACHINE)
        return PROGRAM_OTHER_MACHINE;
    if ((elf->e_type != ET_EXEC && elf->e_type != ET_DYN) || elf->e_phentsize != sizeof(Elf64_Phdr))
        return PROGRAM_ABSENT;
    for (size_t i = 0; i < elf->e_phnum && i < SEGMENT_LIMIT; i++) {
        Elf64_Phdr segment;
        if (!read_part(fd, head, &segment, sizeof segment, elf->e_phoff + i * sizeof segment))
            return PROGRAM_ABSENT;
        if (segment.p_type == PT_INTERP)
            return examine_dynamic(fd, head, &segment);
    }
    return PROGRAM_DIRECT;
}

static bool gains_privilege(int fd, const struct file_state *file, bool has_capabilities)
{
    bool gains = (file->mode & S_ISUID && file->uid != SYS(getuid)) ||
                 (file->mode & S_ISGID && file->mode & S_IXGRP && file->gid != SYS(getgid)) ||
                 (has_capabilities && SYS(getuid) != 0);
    struct statfs system = {0};
    return gains && (SYS(fstatfs, fd, &system) != 0 || !(system.f_flags & ST_NOSUID));
}

/* Prints of programs that are ordinary for any user: make starts the same few over and over. */
static _Atomic uint64_t known_ordinary[KNOWN_PROGRAMS];

static uint64_t print_of(const struct file_state *file)
{
    return hash_pair(file->id + file->size, (uint64_t)file->ctime);
}

/* For a script, fills `interpreter` instead. */
static enum program_kind examine_open(int fd, const struct file_state *file, char *interpreter)
{
    struct head head = {0};
    long length = SYS(pread64, fd, head.bytes, sizeof head.bytes - 1, 0);
    head.length = length > 0 ? (size_t)length : 0;
    if (memcmp(head.bytes, "#!", 2) == 0) {
        const char *name = head.bytes + 2 + strspn(head.bytes + 2, " \t");
        struct text text = text_start(interpreter, INTERPRETER_CAPACITY);
        text_add_bytes(&text, name, strcspn(name, " \t\n"));
    }
    if (memcmp(head.bytes, ELFMAG, SELFMAG) != 0)
        return PROGRAM_ORDINARY;
    enum program_kind kind = examine_elf(fd, &head);
    bool has_capabilities = SYS(fgetxattr, fd, "security.capability", NULL, 0) > 0;
    if (kind == PROGRAM_ORDINARY && !has_capabilities && !(file->mode & (S_ISUID | S_ISGID)))
        known_ordinary[file->id % KNOWN_PROGRAMS] = print_of(file);
    return kind != PROGRAM_OTHER_MACHINE && gains_privilege(fd, file, has_capabilities)
               ? PROGRAM_PRIVILEGED
               : kind;
}

static bool is_regular(int dirfd, const char *path, int flags, struct file_info *file)
{
    return sys_stat(dirfd, path, flags, file) == 0 && S_ISREG(file->state.mode);
}

static bool may_execute(int dirfd, const char *path, int flags)
{
    return SYS(faccessat2, dirfd, path, X_OK, flags | AT_EACCESS) != -EACCES;
}

static enum program_kind examine_file(int dirfd, const char *path, int flags, char *interpreter)
{
    struct file_info file;
    if (!is_regular(dirfd, path, flags, &file))
        return PROGRAM_ABSENT;
    if (known_ordinary[file.state.id % KNOWN_PROGRAMS] == print_of(&file.state))
        return PROGRAM_ORDINARY;
    if (!may_execute(dirfd, path, flags))
        return PROGRAM_ABSENT;
    char reopened[FD_PATH_CAPACITY];
    if (!path[0]) {
        sys_fd_path(reopened, dirfd);
        path = reopened;
    }
    int fd = sys_open(dirfd, path, O_RDONLY | O_NONBLOCK, 0);
    if (fd == -EACCES)
        return file.state.mode & (S_ISUID | S_ISGID) ? PROGRAM_PRIVILEGED : PROGRAM_UNREADABLE;
    if (fd < 0)
        return PROGRAM_ORDINARY;
    enum program_kind kind = examine_open(fd, &file.state, interpreter);
    sys_close(fd);
    return kind;
}

enum program_kind program_examine(int dirfd, const char *path, int flags)
{
    char interpreters[2][INTERPRETER_CAPACITY];
    flags &= AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW;
    for (size_t depth = 0; depth <= INTERPRETER_DEPTH; depth++) {
        char *interpreter = interpreters[depth % 2];
        interpreter[0] = '\0';
        enum program_kind kind = examine_file(dirfd, path, flags, interpreter);
        if (!interpreter[0])
            return kind;
        dirfd = AT_FDCWD;
        path = interpreter;
        flags = 0;
    }
    return PROGRAM_ABSENT;
}

bool program_search(const char *name, const char *search_path, char out[PATH_MAX])
{
    const char *cursor = strchr(name, '/') ? "" : search_path ? search_path : "/bin:/usr/bin";
    do {
        size_t length = strcspn(cursor, ":");
        struct text candidate = text_start(out, PATH_MAX);
        text_add_bytes(&candidate, cursor, length);
        text_add(&candidate, length ? "/" : "");
        text_add(&candidate, name);
        struct file_info file;
        if (!candidate.overflowed && is_regular(AT_FDCWD, out, 0, &file) &&
            may_execute(AT_FDCWD, out, 0))
            return true;
        cursor += length;
    } while (*cursor++);
    return false;
}

const char *program_obstacle(enum program_kind kind)
{
    switch (kind) {
    case PROGRAM_OTHER_MACHINE:
        return "not a " CPU_NAME " program";
    case PROGRAM_PRIVILEGED:
        return "a set-uid or otherwise privileged program";
    case PROGRAM_UNREADABLE:
        return "it can't be read, and may be static";
    default:
        return NULL;
    }
}

void program_describe_unseen(char line[UNSEEN_LINE_CAPACITY], const char *path, const char *reason)
{
    const char *slash = strrchr(path, '/');
    struct text text = text_start(line, UNSEEN_LINE_CAPACITY);
    text_add(&text, slash ? slash + 1 : path[0] ? path : "a program started by descriptor");
    text_add(&text, " (");
    text_add(&text, reason);
    text_add(&text, ")");
}

void program_report_unseen(const char *path, const char *reason)
{
    char line[UNSEEN_LINE_CAPACITY];
    program_describe_unseen(line, path, reason);
    program_report_line(line);
}

void program_report_line(const char *line)
{
    int error = capture_journal(JOURNAL_INCOMPLETE, 0, line);
    /* Capture has stopped only where the run is supervised, or is marked already. */
    if (!error || !capture_is_running())
        return;
    char warning[2 * UNSEEN_LINE_CAPACITY];
    struct text text = text_start(warning, sizeof warning);
    text_add(&text, "wayback: warning: the run is incomplete: changes by ");
    text_add_printable(&text, line, UNSEEN_LINE_CAPACITY);
    text_add(&text, " can't be seen, nor can the journal be told: ");
    text_add(&text, error_description(error));
    text_add(&text, ".\n");
    SYS(write, STDERR_FILENO, text.bytes, text.length);
}
