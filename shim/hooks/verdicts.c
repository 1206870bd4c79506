#include "shim/hooks/verdicts.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "hash.h"
#include "sys.h"

/* The number changes whenever the search does. */
#define FILE_PREFIX "/dev/shm/wayback-table-code1-"

/* A slot holds a key, whose lowest bit is replaced by the verdict. */
enum {
    SLOT_COUNT = 8192,
    FILE_SIZE = SLOT_COUNT * sizeof(uint64_t),
    VERDICT_BIT = 1,
    PATH_ROOM = 48,
};

static uint64_t round_up(uint64_t size, uint64_t alignment)
{
    return (size + alignment - 1) / alignment * alignment;
}

/* Not hash_bytes, whose code would cost every program a page fault. */
static uint64_t hash_words(const uint32_t *words, size_t count)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < count; i++)
        hash = hash_pair(hash, words[i]);
    return hash;
}

static uint64_t hash_build_id(uintptr_t base, const Elf64_Phdr *segment)
{
    uint64_t alignment = segment->p_align == 8 ? 8 : 4;
    const char *notes = (const char *)(base + segment->p_vaddr);
    for (uint64_t at = 0, next; at + sizeof(Elf64_Nhdr) <= segment->p_filesz; at = next) {
        const Elf64_Nhdr *note = (const void *)(notes + at);
        uint64_t content = at + round_up(sizeof *note + note->n_namesz, alignment);
        next = content + round_up(note->n_descsz, alignment);
        bool is_build_id = note->n_type == NT_GNU_BUILD_ID && note->n_namesz == sizeof "GNU";
        if (is_build_id && content + note->n_descsz <= segment->p_filesz)
            return hash_words((const void *)(notes + content), note->n_descsz / sizeof(uint32_t));
    }
    return 0;
}

static uint64_t hash_file(const char *path)
{
    struct file_info file;
    if (sys_stat(AT_FDCWD, path, 0, &file))
        return 0;
    return hash_pair(hash_pair(file.state.id + file.device, file.state.size),
                     (uint64_t)file.state.ctime);
}

uint64_t verdict_key(const struct dl_phdr_info *object)
{
    uint64_t identity = 0;
    uint64_t size = 0;
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const Elf64_Phdr *segment = &object->dlpi_phdr[i];
        size += segment->p_filesz;
        if (!identity && segment->p_type == PT_NOTE)
            identity = hash_build_id(object->dlpi_addr, segment);
    }
    if (!identity)
        identity = hash_file(object->dlpi_name[0] ? object->dlpi_name : "/proc/self/exe");
    return identity ? hash_pair(identity, size) | VERDICT_BIT : 0;
}

/* Another user's file could say that nothing makes raw calls. */
static int open_own_file(void)
{
    uid_t user = (uid_t)SYS(geteuid);
    char path[PATH_ROOM];
    struct text text = text_start(path, sizeof path);
    text_add(&text, FILE_PREFIX);
    text_add_decimal(&text, user);
    int fd =
        sys_open(AT_FDCWD, path, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK, S_IRUSR | S_IWUSR);
    struct stat file = {0};
    SYS(fstat, fd, &file);
    bool is_private = file.st_uid == user && !(file.st_mode & (S_IRWXG | S_IRWXO));
    if (S_ISREG(file.st_mode) && is_private && file.st_nlink == 1)
        return fd;
    sys_close(fd);
    return -1;
}

static uint64_t offset_of(uint64_t key)
{
    return (key >> 1) % SLOT_COUNT * sizeof key;
}

bool verdicts_find(struct verdicts *verdicts, uint64_t key, bool *makes_raw_calls)
{
    if (!verdicts->was_opened)
        *verdicts = (struct verdicts){true, open_own_file()};
    uint64_t slot = 0;
    SYS(pread64, verdicts->fd, &slot, sizeof slot, offset_of(key));
    *makes_raw_calls = slot & VERDICT_BIT;
    return (slot | VERDICT_BIT) == key;
}

void verdicts_add(struct verdicts *verdicts, uint64_t key, bool makes_raw_calls)
{
    /* A write past the host's limit would kill it. */
    struct rlimit limit = {0};
    SYS(getrlimit, RLIMIT_FSIZE, &limit);
    uint64_t slot = makes_raw_calls ? key : key - VERDICT_BIT;
    if (key && limit.rlim_cur >= FILE_SIZE)
        SYS(pwrite64, verdicts->fd, &slot, sizeof slot, offset_of(key));
}

void verdicts_close(struct verdicts *verdicts)
{
    sys_close(verdicts->fd);
    *verdicts = VERDICTS_UNOPENED;
}
