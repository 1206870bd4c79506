#include "cli/restore/git_files.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/scratch.h"

#define HEX_DIGITS "0123456789abcdef"

enum {
    SHA1_SIZE = 20,
    SHA256_SIZE = 32,
    ID_START_DIGITS = 16,
    SIGNATURE_SIZE = 4,
    /* An entry of the index: times, device and inode; mode; owner and size; id; flags; path. */
    BYTES_BEFORE_MODE = 24,
    BYTES_AFTER_MODE = 12,
    FLAG_EXTENDED = 0x40, /* in the first byte of the flags */
    ENTRY_ALIGNMENT = 8,
    UNPADDED_VERSION = 4,
    MODE_SUBMODULE = 0160000,
    MERGE_STAGES = 3,
    PACK_FANOUT_SIZE = 256 * 4,
};

/* The first that fits decides. A * also stands for slashes. */
static const struct {
    const char *pattern;
    enum git_role role;
} ROLES[] = {
    {"objects/info/alternates", GIT_OBJECT},
    {"objects/info/*", GIT_SUMMARY},
    {"objects/pack/multi-pack-index*", GIT_SUMMARY},
    {"objects/", GIT_OBJECT},
    {"lfs/", GIT_OBJECT},
    {"shallow", GIT_OBJECT},
    {"config", GIT_SETTING},
    {"description", GIT_SETTING},
    {"hooks/", GIT_SETTING},
    {"info/", GIT_SETTING},
    {"modules/", GIT_SETTING},
    {"*.lock", GIT_OTHER},
    {"index", GIT_INDEX},
    {"sharedindex.*", GIT_INDEX},
    {"HEAD", GIT_REF},
    {"MERGE_HEAD", GIT_REF},
    {"CHERRY_PICK_HEAD", GIT_REF},
    {"REVERT_HEAD", GIT_REF},
    {"packed-refs", GIT_REF},
    {"refs/", GIT_REF},
    {"logs/", GIT_REF},
};

const char *git_path_in_work_tree(const char *inner)
{
    const char *slash =
        name_has_prefix(inner, "worktrees/") ? strchr(inner + strlen("worktrees/"), '/') : NULL;
    return slash ? slash + 1 : inner;
}

/* A pattern that ends in a slash is a directory with all in it. */
static bool fits(const char *path, const char *pattern)
{
    size_t last = strlen(pattern) - 1;
    if (pattern[last] != '/')
        return fnmatch(pattern, path, 0) == 0;
    return strncmp(path, pattern, last) == 0 && (!path[last] || path[last] == '/');
}

bool git_is_index(const char *path)
{
    return fnmatch("*/.git/index", path, 0) == 0 || fnmatch("*/.git/*/index", path, 0) == 0;
}

enum git_role git_role_of(const char *inner)
{
    const char *path = git_path_in_work_tree(inner);
    for (size_t i = 0; i < sizeof ROLES / sizeof *ROLES; i++)
        if (fits(path, ROLES[i].pattern))
            return ROLES[i].role;
    return GIT_OTHER;
}

/* Reading bytes. Past their end it gives none, and notes the failure. */

struct reader {
    const uint8_t *at;
    size_t left;
    bool has_failed;
};

static const uint8_t *take(struct reader *reader, size_t count)
{
    reader->has_failed |= count > reader->left;
    if (reader->has_failed)
        return NULL;
    reader->at += count;
    reader->left -= count;
    return reader->at - count;
}

static uint32_t take_number(struct reader *reader)
{
    uint32_t number = 0;
    const uint8_t *bytes = take(reader, sizeof number);
    if (bytes)
        memcpy(&number, bytes, sizeof number);
    return be32toh(number);
}

static bool take_signature(struct reader *reader, const char *signature)
{
    bool is_there =
        reader->left >= SIGNATURE_SIZE && memcmp(reader->at, signature, SIGNATURE_SIZE) == 0;
    return is_there && take(reader, SIGNATURE_SIZE);
}

/* Takes all up to `end` and that itself. */
static const char *take_text(struct reader *reader, char end)
{
    const uint8_t *found = reader->at ? memchr(reader->at, end, reader->left) : NULL;
    const uint8_t *text = take(reader, found ? (size_t)(found - reader->at) + 1 : SIZE_MAX);
    return text ? (const char *)text : "";
}

/* Lists of objects. */

static size_t count_of(const char *text, size_t length, const char *characters)
{
    size_t count = 0;
    while (count < length && text[count] && strchr(characters, text[count]))
        count++;
    return count;
}

void git_ref_list_objects(const struct buffer *file, struct buffer *objects)
{
    const char *text = (const char *)file->bytes;
    for (size_t at = 0; at < file->length; at++) {
        size_t digits = count_of(text + at, file->length - at, HEX_DIGITS);
        bool is_id = digits == 2 * SHA1_SIZE || digits == 2 * SHA256_SIZE;
        if (is_id && count_of(text + at, digits, "0") < digits) {
            buffer_add(objects, text + at, digits);
            buffer_add(objects, "\n", 1);
        }
        at += digits;
        /* A line of a log begins with two. */
        if (is_id && at < file->length && text[at] == ' ')
            continue;
        while (at < file->length && text[at] != '\n')
            at++;
    }
}

static void visit_digits(const char *digits, git_id_visitor *visit, void *context)
{
    char start[ID_START_DIGITS + 1] = "";
    memcpy(start, digits, ID_START_DIGITS);
    visit(context, strtoull(start, NULL, 16));
}

void git_list_each(const struct buffer *objects, git_id_visitor *visit, void *context)
{
    for (struct reader reader = {objects->bytes, objects->length, false}; reader.left;)
        visit_digits(take_text(&reader, '\n'), visit, context);
}

void git_loose_each(const char *inner, git_id_visitor *visit, void *context)
{
    if (fnmatch("objects/[0-9a-f][0-9a-f]/*", inner, 0) != 0)
        return;
    const char *name = inner + strlen("objects/");
    char *digits = memory_format("%.2s%s", name, name + strlen("00/"));
    if (strspn(digits, HEX_DIGITS) >= 2 * SHA1_SIZE)
        visit_digits(digits, visit, context);
    free(digits);
}

bool git_pack_index_each(const struct buffer *file, size_t id_size, git_id_visitor *visit,
                         void *context)
{
    struct reader reader = {file->bytes, file->length, false};
    if (!take_signature(&reader, "\377tOc") || take_number(&reader) != 2)
        return false;
    take(&reader, PACK_FANOUT_SIZE - sizeof(uint32_t));
    const uint8_t *id;
    for (uint32_t count = take_number(&reader); count && (id = take(&reader, id_size)); count--) {
        uint64_t start;
        memcpy(&start, id, sizeof start);
        visit(context, be64toh(start));
    }
    return !reader.has_failed;
}

/* The index. */

/* The commit of a submodule is an object of another repository. */
static void take_id(struct git_index *index, struct reader *reader, unsigned long mode)
{
    const uint8_t *id = take(reader, index->id_size);
    if (!id || mode == MODE_SUBMODULE)
        return;
    for (size_t i = 0; i < index->id_size; i++) {
        const char digits[] = {HEX_DIGITS[id[i] / 16], HEX_DIGITS[id[i] % 16]};
        buffer_add(&index->objects, digits, sizeof digits);
    }
    buffer_add(&index->objects, "\n", 1);
}

static void take_entry(struct git_index *index, struct reader *reader, uint32_t version)
{
    const uint8_t *start = take(reader, BYTES_BEFORE_MODE);
    uint32_t mode = take_number(reader);
    take(reader, BYTES_AFTER_MODE);
    const uint8_t *id = reader->at;
    take_id(index, reader, mode);
    const uint8_t *flags = take(reader, 2);
    if (flags && (flags[0] & FLAG_EXTENDED))
        take(reader, 2);
    /* There a number says how much the path shares with the last. Its high bit means more. */
    for (const uint8_t *byte; version == UNPADDED_VERSION && (byte = take(reader, 1));)
        if (*byte <= INT8_MAX)
            break;
    take_text(reader, '\0');
    if (reader->has_failed)
        return;
    buffer_add(&index->entries, &mode, sizeof mode);
    buffer_add(&index->entries, id, (size_t)(reader->at - id));
    size_t excess = (size_t)(reader->at - start) % ENTRY_ALIGNMENT;
    if (version != UNPADDED_VERSION && excess)
        take(reader, ENTRY_ALIGNMENT - excess);
}

/* The trees of the last commit, the top one first. One that no longer holds has a count of -1. */
static void take_trees(struct git_index *index, struct reader reader)
{
    for (bool is_top = true; reader.left && !reader.has_failed; is_top = false) {
        take_text(&reader, '\0');
        bool holds = take_text(&reader, '\n')[0] != '-';
        if (holds)
            take_id(index, &reader, 0);
        index->is_whole_tree |= is_top && holds;
    }
}

/* The sides of conflicts that have been resolved. */
static void take_resolved(struct git_index *index, struct reader reader)
{
    while (reader.left && !reader.has_failed) {
        unsigned long modes[MERGE_STAGES];
        take_text(&reader, '\0');
        for (int stage = 0; stage < MERGE_STAGES; stage++)
            modes[stage] = strtoul(take_text(&reader, '\0'), NULL, 8);
        for (int stage = 0; stage < MERGE_STAGES; stage++)
            if (modes[stage])
                take_id(index, &reader, modes[stage]);
    }
}

static bool parse_with_ids_of(struct git_index *index, const struct buffer *file, size_t id_size)
{
    git_index_release(index);
    index->id_size = id_size;
    struct reader reader = {file->bytes, file->length, false};
    uint32_t version = take_signature(&reader, "DIRC") ? take_number(&reader) : 0;
    if (version < 2 || version > UNPADDED_VERSION)
        return false;
    for (uint32_t count = take_number(&reader); count && !reader.has_failed; count--)
        take_entry(index, &reader, version);
    while (reader.left > id_size && !reader.has_failed) {
        struct reader signature = {take(&reader, SIGNATURE_SIZE), SIGNATURE_SIZE, false};
        uint32_t size = take_number(&reader);
        struct reader extension = {take(&reader, size), size, false};
        if (!reader.has_failed && take_signature(&signature, "TREE"))
            take_trees(index, extension);
        else if (!reader.has_failed && take_signature(&signature, "REUC"))
            take_resolved(index, extension);
    }
    return !reader.has_failed && reader.left == id_size;
}

/* The file does not say how long its ids are, but only one length leads to its closing checksum. */
bool git_index_parse(struct git_index *index, const struct buffer *file)
{
    return parse_with_ids_of(index, file, SHA1_SIZE) || parse_with_ids_of(index, file, SHA256_SIZE);
}

void git_index_release(struct git_index *index)
{
    buffer_release(&index->entries);
    buffer_release(&index->objects);
    *index = (struct git_index){0};
}

/* Asking git. */

/*
 * It is the walk with which git checks a fetch. The run may have written the repository's config,
 * so nothing that could start a program is allowed: no monitor, and no fetching of what is missing.
 */
static bool walk_from(const char *directory, int objects)
{
    // clang-format off
    const char *const argv[] = {
        "git", "--git-dir", directory, "--work-tree", "/", "--no-replace-objects", "--no-pager",
        "-c", "core.commitGraph=false", "-c", "core.fsmonitor=",
        "rev-list", "--objects", "--quiet", "--missing=allow-promisor", "--stdin", "--not", "--all",
        NULL};
    // clang-format on
    const char *const environment[] = {"GIT_ALLOW_PROTOCOL=", "GIT_NO_LAZY_FETCH=1", NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, objects, STDIN_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    posix_spawn_file_actions_addchdir_np(&actions, "/");
    pid_t child;
    int status = -1;
    int error = posix_spawnp(&child, argv[0], &actions, NULL, (char *const *)argv,
                             (char *const *)environment);
    while (!error && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    posix_spawn_file_actions_destroy(&actions);
    return status == 0;
}

bool git_has_objects(const char *directory, const struct buffer *objects)
{
    if (!objects->length)
        return true;
    int fd = scratch_file_open(objects->length);
    bool has = fd >= 0 && sys_write_at(fd, objects->bytes, objects->length, 0) == 0 &&
               walk_from(directory, fd);
    sys_close(fd);
    return has;
}
