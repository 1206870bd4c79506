#include "cli/restore/cache.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "layout.h"
#include "past.h"

/* In each entry: its size and its inner path. The mtime is that of its last use. */
#define LABEL_NAME HISTORY_MARK "label"
#define LABEL_FORMAT "%020" PRIu64 "%s"
#define SIZE_LIMIT (UINT64_C(512) << 20)
#define AGE_LIMIT (NANOS_PER_SECOND * 24 * 60 * 60)

enum {
    LABEL_DIGITS = 20,
    /* A trim reads every label, so small entries bring one about only now and then. */
    SMALL_ENTRY = 1 << 20,
    TRIM_INTERVAL = 32,
};

struct entry {
    char *name;
    uint64_t size;
    int64_t used;
};

struct survey {
    int cache;
    struct entry *entries;
    size_t count;
    uint64_t size;
};

static char *cache_path(bool create)
{
    const char *state = layout_state_directory(create);
    return state ? path_join(state, "cache") : NULL;
}

/* Whatever is in it is taken for the past, so it must be ours and closed to others. */
static int cache_open(bool create)
{
    char *path = cache_path(create);
    if (path && create)
        mkdir(path, S_IRWXU);
    int fd = path ? sys_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0) : -ENOENT;
    free(path);
    if (fd < 0)
        return fd;
    struct stat status;
    bool is_ours = fstat(fd, &status) == 0 && status.st_uid == geteuid();
    if (is_ours && (!(status.st_mode & (S_IRWXG | S_IRWXO)) || fchmod(fd, S_IRWXU) == 0))
        return fd;
    sys_close(fd);
    return -EACCES;
}

/* It loses its name first, so that no one finds half of it. */
static int remove_entry(int cache, const char *name)
{
    char doomed[NAME_CAPACITY];
    numbered_name_format(doomed, TEMPORARY_PREFIX, (uint64_t)sys_now());
    return file_remove_at(cache, renameat(cache, name, cache, doomed) == 0 ? doomed : name);
}

/* Returns the label's text, to be freed, or NULL. */
static char *label_read(int cache, const char *entry, bool is_use, int64_t *used)
{
    char *path = path_join(entry, LABEL_NAME);
    int fd = sys_open(cache, path, O_RDONLY | O_NOFOLLOW, 0);
    free(path);
    struct file_info info;
    sys_stat_fd(fd, &info);
    *used = info.state.mtime;
    char *label = memory_zeroed(info.state.size + 1);
    if (fd < 0 || sys_read_at(fd, label, info.state.size, 0) <= LABEL_DIGITS) {
        free(label);
        label = NULL;
    } else if (is_use) {
        futimens(fd, NULL);
    }
    sys_close(fd);
    return label;
}

static int survey_entry(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct survey *survey = context;
    struct entry entry = {.name = memory_string(name)};
    char *label = label_read(survey->cache, name, false, &entry.used);
    struct file_info draft;
    if (label)
        entry.size = strtoull(label, NULL, 10);
    else if (sys_stat(survey->cache, name, AT_SYMLINK_NOFOLLOW, &draft) == 0)
        entry.used = draft.state.mtime;
    free(label);
    survey->size += entry.size;
    ARRAY_PUSH(survey->entries, survey->count, entry);
    return 0;
}

static int by_last_use(const void *left, const void *right)
{
    int64_t first = ((const struct entry *)left)->used;
    int64_t second = ((const struct entry *)right)->used;
    return (first > second) - (first < second);
}

/* Lists the entries and drafts, least recently used first. Release it whatever the result. */
static int survey_take(struct survey *survey)
{
    *survey = (struct survey){.cache = cache_open(false)};
    int error = survey->cache < 0 ? survey->cache : sys_list(survey->cache, survey_entry, survey);
    if (survey->count)
        qsort(survey->entries, survey->count, sizeof *survey->entries, by_last_use);
    return error == -ENOENT ? 0 : error;
}

static void survey_release(struct survey *survey)
{
    for (size_t i = 0; i < survey->count; i++)
        free(survey->entries[i].name);
    free(survey->entries);
    sys_close(survey->cache);
}

int cache_purge(void)
{
    struct survey survey;
    int error = survey_take(&survey);
    for (size_t i = 0; i < survey.count; i++) {
        int failure = remove_entry(survey.cache, survey.entries[i].name);
        error = error ? error : failure;
    }
    survey_release(&survey);
    return error;
}

/* Every process's working directory that lies in a cache, as one string to be freed. */
static char *working_directories(void)
{
    char *paths = memory_string("");
    glob_t links = {0};
    if (glob("/proc/[0-9]*/cwd", GLOB_NOSORT, NULL, &links) != 0)
        return paths;
    for (size_t i = 0; i < links.gl_pathc; i++) {
        char path[PATH_MAX] = "";
        if (readlink(links.gl_pathv[i], path, sizeof path - 1) > 0 && strstr(path, PAST_PREFIX)) {
            char *longer = memory_format("%s%s", paths, path);
            free(paths);
            paths = longer;
        }
    }
    globfree(&links);
    return paths;
}

static void trim_sparing(const char *spared)
{
    struct survey survey;
    survey_take(&survey);
    char *occupied = NULL;
    for (size_t i = 0; i < survey.count; i++) {
        const struct entry *entry = &survey.entries[i];
        bool is_stale = entry->used < sys_now() - AGE_LIMIT;
        if (!is_stale && (survey.size <= SIZE_LIMIT || !entry->size))
            continue;
        occupied = occupied ? occupied : working_directories();
        if (strcmp(entry->name, spared) != 0 && !strstr(occupied, entry->name) &&
            remove_entry(survey.cache, entry->name) == 0)
            survey.size -= entry->size;
    }
    free(occupied);
    survey_release(&survey);
}

void cache_trim(void)
{
    trim_sparing("");
}

char *cache_find(uint64_t key)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, PAST_PREFIX, key);
    int cache = cache_open(false);
    int64_t used;
    char *label = cache < 0 ? NULL : label_read(cache, name, true, &used);
    char *top = cache_path(false);
    char *path = label ? memory_format("%s/%s%s", top, name, label + LABEL_DIGITS) : NULL;
    free(top);
    free(label);
    sys_close(cache);
    return path;
}

void cache_discard(uint64_t key)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, PAST_PREFIX, key);
    int cache = cache_open(false);
    if (cache >= 0)
        remove_entry(cache, name);
    sys_close(cache);
}

int cache_begin(char **draft)
{
    int cache = cache_open(true);
    if (cache < 0)
        return cache;
    sys_close(cache);
    char *top = cache_path(false);
    *draft = path_join(top, TEMPORARY_PREFIX "XXXXXX");
    free(top);
    return mkdtemp(*draft) ? 0 : -errno;
}

static int label_write(const char *draft, const char *inner, uint64_t size)
{
    char *path = path_join(draft, LABEL_NAME);
    char *label = memory_format(LABEL_FORMAT, size, inner);
    int fd = sys_open(AT_FDCWD, path, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    int error = fd < 0 ? fd : sys_write_at(fd, label, strlen(label), 0);
    sys_close(fd);
    free(label);
    free(path);
    return error;
}

int cache_commit(const char *draft, uint64_t key, const char *inner, uint64_t size)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, PAST_PREFIX, key);
    int cache = cache_open(false);
    int error = cache < 0 ? cache : label_write(draft, inner, size);
    if (!error)
        error = (int)SYS(renameat, AT_FDCWD, draft, cache, name);
    sys_close(cache);
    if (error)
        cache_abandon(draft);
    else if (size > SMALL_ENTRY || key % TRIM_INTERVAL == 0)
        trim_sparing(name);
    /* Another process has just built the same. */
    return error == -ENOTEMPTY || error == -EEXIST ? 0 : error;
}

void cache_abandon(const char *draft)
{
    file_remove(draft);
}
