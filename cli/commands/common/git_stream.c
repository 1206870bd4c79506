#include "cli/commands/common/git_stream.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>
#include <uthash.h>

#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "hash.h"
#include "layout.h"

enum {
    COPY_SIZE = 1 << 16,
    MOST_LOSSES_IN_MESSAGE = 4096, /* in bytes */
};

struct git_file {
    struct node node;
    uint64_t hash; /* of its bytes */
    uint64_t mark;
    size_t round; /* in which it was last found */
    UT_hash_handle hh;
    char path[];
};

/* Takes over `text`. */
static void add_text(struct buffer *buffer, char *text)
{
    buffer_add(buffer, text, strlen(text));
    free(text);
}

/* Quoted as in C, which takes any byte. */
static void add_path(const struct git_stream *stream, struct buffer *buffer, const char *path)
{
    buffer_add(buffer, "\"", 1);
    for (const char *at = path + strlen(stream->top) + 1; *at; at++) {
        unsigned char byte = (unsigned char)*at;
        if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\')
            add_text(buffer, memory_format("\\%03o", byte));
        else
            buffer_add(buffer, at, 1);
    }
    buffer_add(buffer, "\"\n", 2);
}

static bool is_news(struct git_stream *stream, const char *path)
{
    return strings_add(&stream->told, path);
}

static void lose(struct git_stream *stream, const char *path, const char *what, const char *why)
{
    stream->status = STATUS_PARTIAL;
    if (stream->losses.length < MOST_LOSSES_IN_MESSAGE) {
        const char *inner = path + strlen(stream->top);
        add_text(&stream->losses, memory_format("  %s\n", show_text(inner[0] ? inner + 1 : ".")));
    }
    if (is_news(stream, path))
        message("%s %s: %s", show_path(path), what, why);
}

static void lose_content(struct git_stream *stream, const char *path, const char *why)
{
    lose(stream, path, "is left out of the commits for which it can't be rebuilt", why);
}

/* Blobs. */

static char piece[COPY_SIZE];

static uint64_t begin_blob(struct git_stream *stream, uint64_t size)
{
    printf("blob\nmark :%" PRIu64 "\ndata %" PRIu64 "\n", ++stream->last_mark, size);
    return stream->last_mark;
}

/* A blob can't be taken back once it has begun, so the stream stops short, and git refuses it. */
static void print_bytes(int fd, uint64_t size)
{
    for (uint64_t at = 0; at < size && !ferror(stdout); at += COPY_SIZE) {
        size_t length = MIN(size - at, COPY_SIZE);
        ssize_t count = sys_read_at(fd, piece, length, at);
        if (count != (ssize_t)length)
            exit(fail(STATUS_FAILED, "can't read a rebuilt file: %s",
                      strerror(count < 0 ? (int)-count : EIO)));
        fwrite(piece, 1, length, stdout);
    }
}

static bool has_bytes_of(const struct git_file *old, uint32_t mode, uint64_t size, uint64_t hash)
{
    const struct file_state *state = old ? &old->node.state : NULL;
    return state && (state->mode & S_IFMT) == (mode & S_IFMT) && state->size == size &&
           old->hash == hash;
}

/* These two set the file's hash and mark. They return why that can't be done, or NULL. */

static const char *take_link(struct git_stream *stream, struct git_file *file,
                             const struct git_file *old)
{
    const char *target;
    const char *why = node_link_target(stream->history, &file->node, &target).why;
    if (why)
        return why;
    file->hash = content_hash(target, strlen(target));
    if (has_bytes_of(old, S_IFLNK, file->node.state.size, file->hash)) {
        file->mark = old->mark;
    } else {
        file->mark = begin_blob(stream, strlen(target));
        puts(target);
    }
    return NULL;
}

static const char *take_regular(struct git_stream *stream, struct git_file *file,
                                const struct git_file *old)
{
    uint64_t size = file->node.state.size;
    if (old && S_ISREG(old->node.state.mode) &&
        node_same_content(stream->history, &old->node, &file->node)) {
        file->hash = old->hash;
        file->mark = old->mark;
        return NULL;
    }
    int fd;
    const char *why = node_open(stream->history, &file->node, &fd).why;
    int error = why ? 0 : content_hash_of_file(fd, size, piece, sizeof piece, &file->hash);
    if (error) {
        why = strerror(-error);
    } else if (!why && has_bytes_of(old, S_IFREG, size, file->hash)) {
        file->mark = old->mark;
    } else if (!why) {
        file->mark = begin_blob(stream, size);
        print_bytes(fd, size);
        putchar('\n');
    }
    sys_close(fd);
    return why;
}

/* Trees. */

static const char *git_mode(uint32_t mode)
{
    if (S_ISLNK(mode))
        return "120000";
    return mode & S_IXUSR ? "100755" : "100644";
}

static void add_file(struct git_stream *stream, const char *path, const struct node *node)
{
    uint32_t mode = node->state.mode;
    struct git_file *old;
    HASH_FIND_STR(stream->files, path, old);
    struct git_file found = {.node = *node};
    const char *why =
        S_ISLNK(mode) ? take_link(stream, &found, old) : take_regular(stream, &found, old);
    if (why) {
        lose_content(stream, path, why);
        return;
    }
    if (!old || old->mark != found.mark ||
        strcmp(git_mode(old->node.state.mode), git_mode(mode)) != 0) {
        add_text(&stream->changes, memory_format("M %s :%" PRIu64 " ", git_mode(mode), found.mark));
        add_path(stream, &stream->changes, path);
    }
    struct git_file *file = old;
    if (!file) {
        file = memory_zeroed(sizeof *file + strlen(path) + 1);
        memcpy(file->path, path, strlen(path));
        HASH_ADD_KEYPTR(hh, stream->files, file->path, (unsigned)strlen(path), file);
        stream->private_count += !(mode & (S_IRGRP | S_IROTH));
    }
    file->node = *node;
    file->hash = found.hash;
    file->mark = found.mark;
    file->round = stream->round;
}

/* git won't check out a name that some file system would take for .git. */
static bool passes_for_git(const char *name)
{
    static const char *const STEMS[] = {GIT_NAME, "git~1"};
    for (size_t i = 0; i < sizeof STEMS / sizeof *STEMS; i++) {
        if (strncasecmp(name, STEMS[i], strlen(STEMS[i])) != 0)
            continue;
        const char *rest = name + strlen(STEMS[i]);
        rest += strspn(rest, ". ");
        if (!*rest || *rest == ':' || *rest == '\\')
            return true;
    }
    return false;
}

static bool git_can_hold(const struct child *child)
{
    uint32_t mode = child->node.state.mode;
    if (passes_for_git(child->name))
        return false;
    if (S_ISLNK(mode))
        return strcasecmp(child->name, ".gitmodules") != 0;
    return S_ISREG(mode) || S_ISDIR(mode) || child->node.presence == NODE_UNKNOWN;
}

static bool is_ignored(struct git_stream *stream, const char *path, const struct node *node)
{
    if (stream->takes_ignored)
        return false;
    /* What is unknown may have been a directory. */
    bool is_directory = node->dir || !node->state.mode;
    if (!git_ignores_match(&stream->ignores, path, is_directory))
        return false;
    stream->ignored_count += is_news(stream, path);
    return true;
}

static void add_directory(struct git_stream *stream, const char *path, const struct node *node);

static void add_child(struct git_stream *stream, const char *path, const struct child *child)
{
    const struct node *node = &child->node;
    bool is_own_output = node->state.mode && node->state.id == stream->own_output;
    if (strcmp(child->name, GIT_NAME) == 0 || is_own_output ||
        layout_is_excluded(path, node->dir != NULL) || is_ignored(stream, path, node))
        return;
    if (!git_can_hold(child)) {
        if (is_news(stream, path))
            message("%s is left out: git can't hold it", show_path(path));
    } else if (node->presence == NODE_UNKNOWN) {
        lose_content(stream, path, node->why);
    } else if (S_ISDIR(node->state.mode)) {
        add_directory(stream, path, node);
    } else {
        add_file(stream, path, node);
    }
}

static void add_directory(struct git_stream *stream, const char *path, const struct node *node)
{
    struct listing listing = node_list(stream->history, node);
    if (listing.incomplete)
        lose(stream, path, "may lack names in some commits", listing.incomplete);
    git_ignores_enter(&stream->ignores, path, node);
    for (size_t i = 0; i < listing.count; i++) {
        char *inner = path_join(path, listing.children[i].name);
        add_child(stream, inner, &listing.children[i]);
        free(inner);
    }
    git_ignores_leave(&stream->ignores);
    free(listing.children);
}

static void remove_what_is_gone(struct git_stream *stream)
{
    struct git_file *file;
    struct git_file *next;
    HASH_ITER(hh, stream->files, file, next)
    {
        if (file->round == stream->round)
            continue;
        buffer_add(&stream->removals, "D ", 2);
        add_path(stream, &stream->removals, file->path);
        HASH_DEL(stream->files, file); /* NOLINT(clang-analyzer-*): it is in the table */
        free(file);
    }
}

/* Commits. */

static void print_buffer(const struct buffer *buffer)
{
    if (buffer->length)
        fwrite(buffer->bytes, 1, buffer->length, stdout);
}

/* Removals come first, as a directory may have taken the name of a file. */
static void print_commit(struct git_stream *stream, const struct git_commit *commit)
{
    struct buffer text = {0};
    add_text(&text, memory_format("%s\n", commit->message));
    if (stream->losses.length) {
        add_text(&text, memory_string("\nNot rebuilt, and so missing in whole or in part:\n"));
        buffer_add(&text, stream->losses.bytes, stream->losses.length);
    }
    if (stream->losses.length >= MOST_LOSSES_IN_MESSAGE)
        add_text(&text, memory_string("  and perhaps more\n"));
    printf("commit refs/heads/" EXPORT_BRANCH "\n"
           "committer Wayback <wayback@localhost> %" PRId64 " +0000\n"
           "data %zu\n",
           commit->date / NANOS_PER_SECOND, text.length);
    print_buffer(&text);
    print_buffer(&stream->removals);
    print_buffer(&stream->changes);
    putchar('\n');
    buffer_release(&text);
    stream->commit_count++;
}

void git_stream_begin(struct git_stream *stream)
{
    struct file_info output;
    if (sys_stat_fd(STDOUT_FILENO, &output) == 0)
        stream->own_output = output.state.id;
    git_ignores_begin(&stream->ignores, stream->history, stream->top);
    /* So that git takes nothing from a stream that was cut short. */
    puts("feature done");
}

void git_stream_add(struct git_stream *stream, const struct git_commit *commit)
{
    stream->round++;
    struct node top = history_follow(stream->history, stream->top, commit->moment);
    if (top.presence == NODE_UNKNOWN)
        lose_content(stream, stream->top, top.why);
    else if (top.presence == NODE_PRESENT && S_ISDIR(top.state.mode))
        add_directory(stream, stream->top, &top);
    remove_what_is_gone(stream);
    if (stream->removals.length || stream->changes.length)
        print_commit(stream, commit);
    buffer_release(&stream->removals);
    buffer_release(&stream->changes);
    buffer_release(&stream->losses);
}

int git_stream_end(struct git_stream *stream)
{
    puts("done");
    progress_clear();
    if (stream->ignored_count)
        message("left out %s that git ignores; --ignored takes them too",
                show_count(stream->ignored_count, "path"));
    if (stream->private_count)
        message("git keeps no private modes: %s that only you could read will be open to all who "
                "get the branch",
                show_count(stream->private_count, "file"));
    if (!stream->commit_count && !stream->status)
        stream->status = fail(STATUS_FAILED, "%s has no files to export", show_path(stream->top));
    HASH_FREE_ALL(stream->files);
    strings_release(&stream->told);
    git_ignores_release(&stream->ignores);
    return stream->status;
}
