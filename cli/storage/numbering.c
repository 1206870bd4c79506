#include "cli/storage/numbering.h"

#include <string.h>
#include <uthash.h>

#include "hash.h"

/* Finds the newest version that had ended by `time`, after passing over `skip` such ones. */
struct search {
    uint64_t skip;
    int64_t time;
    bool follows_outside_change;
    int64_t newer_complete; /* when the version after the one in hand had been saved */
    uint64_t version;
    int64_t cut;
};

static bool try_version(void *context, const struct moment *moment)
{
    struct search *search = context;
    /* No record marks an outside change: the version's own last one is all that tells of it. */
    int64_t last_seen = moment->node.time;
    bool ends_unseen = search->follows_outside_change;
    search->follows_outside_change = strcmp(moment->op, "outside") == 0;
    if (!moment->version)
        return true;
    int64_t end = moment->is_current ? INT64_MAX : last_seen + !ends_unseen;
    if (moment->is_current || end > search->time || search->skip) {
        search->skip -= !moment->is_current && end <= search->time;
        search->newer_complete = moment->time < end ? moment->time : 0;
        return true;
    }
    search->version = moment->version;
    search->cut = search->newer_complete > end ? search->newer_complete : end;
    return false;
}

static struct search search_versions(struct history *history, const struct place *place,
                                     const char *name, uint64_t skip, int64_t time)
{
    struct search search = {.skip = skip, .time = time};
    if (name[0])
        history_walk_home(history, place->home, name, try_version, &search);
    return search;
}

struct answer {
    uint64_t question;
    uint64_t versions;
    UT_hash_handle hh;
};

uint64_t versions_ended_by(struct history *history, const struct place *place, const char *name,
                           int64_t time)
{
    static struct answer *answers;
    uint64_t question = hash_string(name, hash_string(place->home, (uint64_t)time));
    struct answer *answer;
    HASH_FIND(hh, answers, &question, sizeof question, answer);
    if (!answer) {
        answer = memory_zeroed(sizeof *answer);
        answer->question = question;
        history_skim_after(history, time);
        answer->versions = search_versions(history, place, name, 0, time).version;
        history_skim_after(history, 0);
        HASH_ADD(hh, answers, question, sizeof question, answer);
    }
    return answer->versions;
}

int64_t cut_leaving_versions(struct history *history, const struct place *place, const char *name,
                             uint64_t count)
{
    return search_versions(history, place, name, count, INT64_MAX).cut;
}
