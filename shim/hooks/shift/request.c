#include "shim/hooks/shift/request.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "capture.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/shift/syntax.h"
#include "shim/sys/heap.h"
#include "shim/sys/pages.h"

enum {
    MEMO_COUNT = 4,
    REQUESTS_BEFORE_DIRECTORY = 3,
};

/* Without these, a walk of the tree would start the CLI for every call on every file. */
struct memo {
    atomic_flag is_busy; /* never waited for: its holder may be the thread that we interrupted */
    char directory[PATH_MAX];
    struct past_reply reply;
};

static struct memo *_Atomic memos;
static atomic_uint next_memo;
static struct workspace *_Atomic spare_workspace;

struct workspace *workspace_take(void)
{
    struct workspace *workspace = atomic_exchange(&spare_workspace, NULL);
    return workspace ? workspace : pages_map(sizeof *workspace);
}

void workspace_give(struct workspace *workspace)
{
    if (workspace && (workspace = atomic_exchange(&spare_workspace, workspace)))
        SYS(munmap, workspace, sizeof *workspace);
}

static void ask(struct workspace *workspace, const char *path, enum shift_purpose purpose,
                int flags)
{
    static const char PURPOSES[][sizeof "create"] = {
        [SHIFT_TO_LOOK] = "look",     [SHIFT_TO_READ] = "read", [SHIFT_TO_CHANGE] = "change",
        [SHIFT_TO_CREATE] = "create", [SHIFT_TO_PIN] = "pin",
    };
    const char *words[] = {"shift", PURPOSES[purpose], path,
                           flags & AT_SYMLINK_NOFOLLOW ? "--no-follow" : NULL, NULL};
    struct past_reply *reply = &workspace->reply;
    reply->magic = 0;
    int status = process_call_cli(words, (char *)reply, sizeof *reply + 1);
    if (status == 0 && reply->magic == PAST_REPLY_MAGIC)
        return;
    /* Without a CLI there is no past to serve, and the host's own error stands. */
    reply->error = status == -ENOENT || purpose != SHIFT_TO_READ ? 0 : EIO;
    reply->valid_until = 0;
    reply->path[0] = '\0';
}

static void remember(const struct workspace *workspace, const char *directory)
{
    if (!workspace->reply.valid_until)
        return;
    struct memo *table = memos;
    if (!table && (table = pages_map(MEMO_COUNT * sizeof *table)))
        memos = table;
    struct memo *memo = table ? &table[next_memo++ % MEMO_COUNT] : NULL;
    if (!memo || atomic_flag_test_and_set(&memo->is_busy))
        return;
    text_copy(memo->directory, sizeof memo->directory, directory);
    for (size_t end = strlen(memo->directory); end > 1 && memo->directory[end - 1] == '/';)
        memo->directory[--end] = '\0';
    memo->reply = workspace->reply;
    atomic_flag_clear(&memo->is_busy);
}

void request_path(struct workspace *workspace)
{
    ask(workspace, workspace->path, workspace->purpose, workspace->flags);
    remember(workspace, workspace->path);
}

void request_anticipate(struct workspace *workspace, size_t length)
{
    static _Atomic uint64_t last_directory;
    static atomic_uint repeats;
    uint64_t directory = hash_bytes(workspace->path, length, 0);
    if (atomic_exchange(&last_directory, directory) != directory)
        repeats = 0;
    if (++repeats != REQUESTS_BEFORE_DIRECTORY)
        return;
    struct text path = text_start(workspace->scratch, sizeof workspace->scratch);
    text_add_bytes(&path, workspace->path, length);
    ask(workspace, path.bytes, SHIFT_TO_LOOK, 0);
    remember(workspace, path.bytes);
}

static bool still_holds(const struct past_reply *reply)
{
    return sys_now() < reply->valid_until &&
           (!reply->watch || capture_tree_is_unchanged(reply->watch)) &&
           (!reply->dependency[0] ||
            past_fingerprint(reply->dependency) == reply->dependency_print) &&
           SYS(faccessat, AT_FDCWD, reply->path, F_OK) == 0;
}

static bool recall_from(struct workspace *workspace, struct memo *memo)
{
    size_t length = strlen(memo->directory);
    const char *rest = workspace->path + length;
    if (!length || strncmp(workspace->path, memo->directory, length) != 0 ||
        (*rest && *rest != '/') || syntax_has_parent_step(rest))
        return false;
    if (!still_holds(&memo->reply)) {
        ask(workspace, memo->directory, SHIFT_TO_LOOK, 0);
        memo->reply = workspace->reply;
    }
    if (!memo->reply.valid_until) {
        memo->directory[0] = '\0';
        return false;
    }
    struct text cached = text_start(workspace->scratch, sizeof workspace->scratch);
    text_add(&cached, memo->reply.path);
    text_add(&cached, rest);
    if (!cached.overflowed)
        text_copy(workspace->path, sizeof workspace->path, cached.bytes);
    return !cached.overflowed;
}

bool request_recall(struct workspace *workspace)
{
    struct memo *table = memos;
    bool found = false;
    for (size_t i = 0; table && i < MEMO_COUNT && !found; i++) {
        if (atomic_flag_test_and_set(&table[i].is_busy))
            continue;
        found = recall_from(workspace, &table[i]);
        atomic_flag_clear(&table[i].is_busy);
    }
    return found;
}
