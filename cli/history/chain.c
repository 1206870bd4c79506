/* Walks forward over the sightings of one file. */
#include <sys/stat.h>

#include "cli/history/model.h"

/* The first record of the file under any name, between `time` and the chain's own sighting. */
static struct event *first_detour(struct history *history, const struct chain *chain, uint64_t id,
                                  int64_t time)
{
    links_load(history, chain->track);
    struct event *detour = links_event_after(history, id, time);
    return detour && (!chain->own || event_time(detour) < event_time(chain->own)) ? detour : NULL;
}

struct chain chain_start(struct history *history, struct track *track, struct event *own,
                         int64_t time)
{
    struct chain chain = {track, own, own, GAP_UNTOUCHED, NULL};
    const struct file_state *state = sighted(track, own);
    if (!state->mode || S_ISDIR(state->mode) || (own && event_time(own) - 1 <= time) ||
        time == TIME_NOW || state->ctime + CLOCK_TICK <= time)
        return chain;
    struct event *prior = own ? own->prev : track->last;
    if (prior && record_of(prior)->kind != RECORD_LINK_TO && state->nlink == 1 &&
        gap_judge(history, prior, track, own) == GAP_UNTOUCHED)
        return chain;
    struct event *detour = first_detour(history, &chain, state->id, time);
    if (detour)
        chain.current = detour;
    return chain;
}

/* False if the name's own record ends the file's life under it. */
static bool pass_own(struct history *history, struct chain *chain)
{
    struct event *own = chain->own;
    event_unfold(history, own);
    if (!event_takes(history, own)) {
        chain->own = own->next;
        return true;
    }
    if (!event_moves(history, own)) {
        chain->why = "what it held when it was removed is no longer kept";
        return false;
    }
    if (!event_pair(history, own)) {
        chain->why = track_unreadable(own->track) ? track_unreadable(own->track)
                                                  : explain_astray(history, own);
        return false;
    }
    chain->track = own->pair->track;
    chain->own = own->pair->next;
    return true;
}

bool chain_advance(struct history *history, struct chain *chain)
{
    struct event *last = chain->current;
    chain->gap = GAP_BROKEN;
    if (!last || (last == chain->own && !pass_own(history, chain)))
        return false;
    const struct file_state *then = &record_of(last)->before;
    chain->current = chain->own;
    if (S_ISDIR(then->mode)) {
        chain->gap = GAP_UNTOUCHED;
        return true;
    }
    bool is_alone = then->nlink == 1 && sighted(chain->track, chain->own)->nlink == 1 &&
                    record_of(last)->kind != RECORD_LINK_FROM && record_of(last)->name[0];
    if (!is_alone || gap_judge(history, last, chain->track, chain->own) != GAP_UNTOUCHED) {
        struct event *detour = first_detour(history, chain, then->id, event_end(last));
        chain->current = detour ? detour : chain->own;
    }
    /* What an exchange brought to the old name is another file. */
    bool is_other = record_of(last)->kind == RECORD_EXCHANGE &&
                    sighted(chain->track, chain->current)->id != then->id;
    chain->gap = is_other ? GAP_BROKEN : gap_judge(history, last, chain->track, chain->current);
    if (!gap_keeps_content(chain->gap))
        chain->why = gap_explain(history, chain->gap, last, chain->track);
    return true;
}
