#include "cli/history/traces.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/strings.h"
#include "cli/history/directories.h"
#include "cli/history/load.h"
#include "cli/logfile/journal.h"

enum {
    MOST_JOURNALS = 1000 /* the newest; each costs a file to open */
};

/* A directory in or beneath which a run has written. */
struct trace {
    int64_t time; /* when one last did */
    const char *name;
    struct trace *first_child;
    struct trace *next_sibling;
};

static struct trace *trace_for(struct history *history, const char *path)
{
    struct trace *trace = strings_find(&history->traces, path);
    if (trace)
        return trace;
    trace = strings_claim(&history->traces, path, arena_zeroed(&history->arena, sizeof *trace));
    trace->name = arena_string(&history->arena, path_name(path));
    return trace;
}

static void note_directory(struct history *history, const char *path, int64_t time)
{
    struct trace *trace = trace_for(history, path);
    if (trace->time >= time || !trace->name[0])
        return;
    char *parent_path = path_parent(path);
    if (!trace->time) {
        struct trace *parent = trace_for(history, parent_path);
        trace->next_sibling = parent->first_child;
        parent->first_child = trace;
    }
    trace->time = time;
    note_directory(history, parent_path, time);
    free(parent_path);
}

static void note_journal(struct history *history, const struct journal *journal)
{
    for (size_t i = journal->entry_count; i-- > 0;) {
        const struct journal_entry *entry = &journal->entries[i];
        if (entry->kind != JOURNAL_LOG || entry->text[0] != '/')
            continue;
        char *directory = memory_string(entry->text);
        *strrchr(directory, '/') = '\0';
        if (directory[0])
            note_directory(history, directory, entry->time);
        free(directory);
    }
}

static void read_journals(struct history *history)
{
    if (history->has_traces)
        return;
    history->has_traces = true;
    uint64_t newest = journal_newest_number();
    for (uint64_t number = newest; number > 0 && newest - number < MOST_JOURNALS; number--) {
        struct journal journal;
        if (journal_load(&journal, number)) {
            note_journal(history, &journal);
            journal_release(&journal);
        }
    }
}

static void note_name(struct history *history, struct dir_history *dir, const char *text,
                      int64_t time)
{
    /* An older trace is of another directory that had this path. */
    if (time < dir_birth(dir) || name_is_history(text) || strlen(text) >= NAME_CAPACITY)
        return;
    struct name_history *name = dir_name(history, dir, text);
    name->traced_at = MAX(name->traced_at, time);
}

struct home_search {
    struct history *history;
    struct dir_history *dir;
    const char *home;
};

static int note_home_entry(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct home_search *search = context;
    if (name_is_history(name))
        return 0;
    char *path = path_join(search->home, name);
    struct file_info info;
    if (path_stat(path, &info) == 0 && S_ISDIR(info.state.mode))
        note_name(search->history, search->dir, name, info.changed);
    free(path);
    return 0;
}

void traces_load(struct history *history, struct dir_history *dir)
{
    if (dir->has_traces || !dir->live_path)
        return;
    dir->has_traces = true;
    read_journals(history);
    const struct trace *own = strings_find(&history->traces, dir->live_path);
    for (const struct trace *child = own ? own->first_child : NULL; child;
         child = child->next_sibling)
        note_name(history, dir, child->name, child->time);
    for (size_t i = 0; i < dir->homes.count; i++) {
        struct home_search search = {history, dir, dir->homes.paths[i]};
        if (strcmp(search.home, dir->live_path) != 0)
            path_list(search.home, note_home_entry, &search);
    }
}

void traces_release(struct history *history)
{
    strings_release(&history->traces);
}
