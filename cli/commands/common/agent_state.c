#include "cli/commands/common/agent_state.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/message.h"
#include "cli/base/show.h"
#include "cli/history/history.h"
#include "cli/logfile/journal_steps.h"

/* An agent replaces its files all the time, but makes its directory anew only if that was lost. */
static bool is_gone_by(struct history *history, const char *path, const struct node *first,
                       int64_t time)
{
    struct node node = history_at(history, path, time);
    bool is_made_anew = node.presence == NODE_PRESENT && S_ISDIR(first->state.mode) &&
                        node.state.id != first->state.id;
    return node.presence == NODE_ABSENT || is_made_anew;
}

static void warn_if_removed(struct history *history, const struct journal *run, const char *path)
{
    struct node first = history_at(history, path, journal_start(run));
    const struct journal_entry *end = journal_last(run, JOURNAL_END);
    int64_t last = journal_end(run) == TIME_NOW && end ? end->time : journal_end(run);
    if (first.presence != NODE_PRESENT || !is_gone_by(history, path, &first, last))
        return;
    struct journal step = journal_step_view(run, run->range.first);
    while (step.range.first < journal_last_step(run) &&
           !is_gone_by(history, path, &first, journal_end(&step)))
        step = journal_step_view(run, step.range.first + 1);
    message("%s was removed in %s; it is the agent's own state, which undo leaves as it is",
            show_text(path), journal_title(journal_has_steps(run) ? &step : run));
    hint("to bring it back: wayback revert --at %s %s", show_unix_time(journal_start(&step)),
         show_word(path));
}

void run_warn_of_removed_state(const struct journal *journal)
{
    if (!journal->apart_count)
        return;
    struct history *history = history_open();
    for (size_t i = 0; i < journal->apart_count; i++) {
        /* Of a pattern such as NAME*, the file NAME is what counts. */
        char *path = memory_string(journal->apart[i].text);
        char *last = path + strlen(path) - (path[0] != '\0');
        if (*last == '*')
            *last = '\0';
        bool is_one_path = path[0] == '/' && !strchr(path, '*');
        if (is_one_path && journal_sets_apart(journal, path))
            warn_if_removed(history, journal, path);
        free(path);
    }
    history_close(history);
}
