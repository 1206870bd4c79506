#include "cli/history/home_reader.h"

#include <string.h>
#include <uthash.h>

#include "hash.h"

enum {
    /* The reader keeps in memory each segment that it has looked into. */
    MOST_VERSIONS_WALKED = 16384,
};

/* Finds the newest version that had ended by `time`, and whose number is at most `highest`. */
struct search {
    int64_t time;
    uint64_t highest;
    bool follows_outside_change;
    int64_t newer_complete; /* when the version after the one in hand had been saved */
    bool is_unreadable;
    uint64_t version; /* 0 if there is none */
    int64_t cut;      /* that takes it, and all before it */
};

static bool try_version(void *context, const struct row *row)
{
    struct search *search = context;
    /* No record marks an outside change: the version's own last one is all that tells of it. */
    int64_t last_seen = row->node.time;
    bool ends_unseen = search->follows_outside_change;
    search->follows_outside_change = row->op == OP_OUTSIDE;
    search->is_unreadable |= row->op == OP_UNKNOWN;
    if (!row->version)
        return true;
    int64_t end = row->is_current ? INT64_MAX : last_seen + !ends_unseen;
    if (row->is_current || end > search->time || row->version > search->highest) {
        search->newer_complete = row->time < end ? row->time : 0;
        return true;
    }
    search->version = row->version;
    search->cut = search->newer_complete > end ? search->newer_complete : end;
    return false;
}

static struct search search_versions(struct history *history, const struct place *place,
                                     const char *name, int64_t time, uint64_t highest)
{
    struct search search = {.time = time, .highest = highest};
    history_skim_after(history, time);
    if (name[0])
        history_walk_home(history, place->home, name, try_version, &search);
    history_skim_after(history, 0);
    return search;
}

struct answer {
    uint64_t question;
    uint64_t versions;
    UT_hash_handle hh;
};

bool versions_ended_by(struct history *history, const struct place *place, const char *name,
                       int64_t time, uint64_t *versions)
{
    static struct answer *answers;
    uint64_t question = hash_string(name, hash_string(place->home, (uint64_t)time));
    struct answer *answer;
    HASH_FIND(hh, answers, &question, sizeof question, answer);
    if (!answer) {
        struct search search = search_versions(history, place, name, time, UINT64_MAX);
        if (search.is_unreadable || history_fault(history))
            return false;
        answer = memory_zeroed(sizeof *answer);
        answer->question = question;
        answer->versions = search.version;
        HASH_ADD(hh, answers, question, sizeof question, answer);
    }
    *versions = answer->versions;
    return true;
}

int64_t cut_leaving_versions(struct history *history, const struct place *place, const char *name,
                             uint64_t count)
{
    uint64_t ended = search_versions(history, place, name, TIME_NOW, UINT64_MAX).version;
    if (ended <= count)
        return 0;
    uint64_t last_to_go = ended - count;
    /* The walk is to begin soon after that one, but late enough to see the next one whole. */
    int64_t start = TIME_NOW;
    for (int64_t early = 0; ended - last_to_go > MOST_VERSIONS_WALKED && start - early > 1;) {
        int64_t middle = early + (start - early) / 2;
        uint64_t then = search_versions(history, place, name, middle, UINT64_MAX).version;
        if (then > last_to_go + 1) {
            start = middle;
            ended = then;
        } else {
            early = middle;
        }
    }
    return search_versions(history, place, name, start, last_to_go).cut;
}
