/*
 * A watch is a word in the shared table, which the first change in its tree clears. It holds a hash
 * of the tree's path, a nonce and the path's length. Its token adds the count of layout changes, so
 * moving a directory above the tree ends it too.
 */
#include "shim/capture/tree_watch.h"

#include <string.h>

#define LENGTH_MASK UINT64_C(0xffff)
#define NONCE_MASK (UINT64_C(0xffffff) << 16)
#define HASH_MASK (~(LENGTH_MASK | NONCE_MASK))

static uint64_t identity_of(const char *path, size_t length)
{
    return (hash_bytes(path, length, 0) & HASH_MASK) | length;
}

/* The shared table, or NULL if other processes don't share it. */
static struct shared *table_of(struct context *context)
{
    struct writer *writer = &context->writer;
    return writer_start(writer) || writer->shared_is_private ? NULL : writer->shared;
}

/* Joins a watch on the same tree, or takes a free word, or else ends some other watch. */
static uint64_t start_watch(struct shared *shared, uint64_t identity)
{
    uint64_t chance = hash_pair((uint64_t)sys_now(), identity);
    size_t index = chance % SHARED_WATCHES;
    for (size_t i = 0; i < SHARED_WATCHES; i++) {
        uint64_t held = shared->watches[i];
        if (!held)
            index = i;
        else if ((held & ~NONCE_MASK) == identity)
            return held;
    }
    uint64_t watch = identity | (chance & NONCE_MASK);
    shared->watches[index] = watch;
    return watch;
}

uint64_t capture_watch_tree(const char *path)
{
    struct context *context = context_enter();
    if (!context)
        return 0;
    struct shared *shared = table_of(context);
    uint64_t token = 0;
    if (shared) {
        size_t length = path[1] ? strlen(path) : 0; /* the root's path is "", as in a dir_policy */
        token = start_watch(shared, identity_of(path, length));
        token += shared->layout_changes;
    }
    context_leave(context);
    return token;
}

bool capture_tree_is_unchanged(uint64_t token)
{
    struct context *context = context_enter();
    if (!context)
        return false;
    struct shared *shared = table_of(context);
    bool is_held = false;
    for (size_t i = 0; shared && i < SHARED_WATCHES; i++)
        is_held |= shared->watches[i] + shared->layout_changes == token;
    context_leave(context);
    return is_held;
}

void tree_watch_end(struct context *context, const struct subject *subject)
{
    const struct dir_policy *policy = subject->dir->policy;
    for (size_t i = 0; i < SHARED_WATCHES; i++) {
        uint64_t watch = context->writer.shared->watches[i];
        size_t length = watch & LENGTH_MASK;
        const char *path = policy->path;
        /* The tree's own name is recorded in the directory above it. */
        if (length > policy->length) {
            if (length != policy->length + 1 + strlen(subject->name))
                continue;
            struct text own = text_start(context->writer.path, PATH_CAPACITY);
            text_add(&own, policy->path);
            text_add(&own, "/");
            text_add(&own, subject->name);
            path = own.bytes;
        }
        if (watch && (watch & ~NONCE_MASK) == identity_of(path, length))
            atomic_compare_exchange_strong(&context->writer.shared->watches[i], &watch, 0);
    }
}
