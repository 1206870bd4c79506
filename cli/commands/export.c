/* Chooses the moments at which a tree is given to git. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/git_stream.h"
#include "cli/commands/common/target.h"
#include "cli/logfile/journal_steps.h"
#include "hash.h"

/* The changes that one run, or one step, made in the tree. */
struct span {
    int64_t first;
    int64_t last;
    const char *message;
};

struct timeline {
    struct span **spans;
    size_t span_count;
    struct numbers span_index; /* by run and step */
    struct numbers journals;   /* by run; one that is gone has no steps */
    struct git_commit *commits;
    size_t commit_count;
    struct arena arena;
};

static const struct journal *journal_of(struct timeline *timeline, uint64_t run)
{
    struct journal *journal = numbers_find(&timeline->journals, run);
    if (!journal) {
        journal = arena_zeroed(&timeline->arena, sizeof *journal);
        numbers_claim(&timeline->journals, run, journal);
        if (!journal_load_by_id(journal, run))
            *journal = (struct journal){0};
    }
    return journal->number && !journal->error ? journal : NULL;
}

static const char *describe(struct timeline *timeline, const struct row *change,
                            const struct journal *run, uint32_t step)
{
    if (!run)
        return arena_format(&timeline->arena, "%s\n\nWayback: a run that is not listed",
                            show_text(change->program[0] ? change->program : "A change"));
    struct journal part = journal_has_steps(run) ? journal_step_view(run, step) : *run;
    return arena_format(&timeline->arena, "%s\n\nWayback: %s", show_text(journal_label(&part)),
                        journal_title(&part));
}

static bool note_change(void *context, const struct row *change)
{
    struct timeline *timeline = context;
    if (change->op == OP_UNKNOWN)
        return true;
    const struct journal *run = journal_of(timeline, change->run);
    uint32_t step = run ? journal_step_at(run, change->time) : 0;
    uint64_t key = hash_pair(change->run, step);
    struct span *span = numbers_find(&timeline->span_index, key);
    if (!span) {
        span =
            numbers_claim(&timeline->span_index, key, arena_zeroed(&timeline->arena, sizeof *span));
        *span = (struct span){change->time, change->time, describe(timeline, change, run, step)};
        ARRAY_PUSH(timeline->spans, timeline->span_count, span);
    }
    span->first = MIN(span->first, change->time);
    span->last = MAX(span->last, change->time);
    return true;
}

/* What differs at a moment between runs came from none of them, and is not to be laid to one. */
static void add_quiet_moment(struct timeline *timeline, int64_t moment)
{
    for (size_t i = 0; i < timeline->span_count; i++)
        if (timeline->spans[i]->first <= moment && moment <= timeline->spans[i]->last)
            return;
    ARRAY_PUSH(timeline->commits, timeline->commit_count,
               ((struct git_commit){moment, moment, NULL}));
}

/* The versions of a tree also end where it was kept. */
static bool note_version(void *timeline, const struct row *version)
{
    if (version->op != OP_UNKNOWN && !version->is_current)
        add_quiet_moment(timeline, version->node.time);
    return true;
}

static int compare_moments(const void *left, const void *right)
{
    int64_t first = ((const struct git_commit *)left)->moment;
    int64_t second = ((const struct git_commit *)right)->moment;
    return (first > second) - (first < second);
}

static bool timeline_load(struct timeline *timeline, struct history *history, const char *top)
{
    if (!history_walk(history, top, GRAIN_CHANGES, note_change, timeline))
        return false;
    history_walk(history, top, GRAIN_VERSIONS, note_version, timeline);
    for (size_t i = 0; i < timeline->span_count; i++) {
        const struct span *span = timeline->spans[i];
        add_quiet_moment(timeline, span->first - 1);
        ARRAY_PUSH(timeline->commits, timeline->commit_count,
                   ((struct git_commit){span->last, span->last, span->message}));
    }
    ARRAY_PUSH(timeline->commits, timeline->commit_count,
               ((struct git_commit){TIME_NOW, sys_now(), NULL}));
    qsort(timeline->commits, timeline->commit_count, sizeof *timeline->commits, compare_moments);
    return true;
}

static void release_journal(void *journals, uint64_t run)
{
    journal_release(numbers_find(journals, run));
}

static void timeline_release(struct timeline *timeline)
{
    numbers_each(&timeline->journals, release_journal, &timeline->journals);
    numbers_release(&timeline->journals);
    numbers_release(&timeline->span_index);
    free(timeline->spans);
    free(timeline->commits);
    arena_release(&timeline->arena);
}

static int print_commits(const struct timeline *timeline, struct git_stream stream)
{
    git_stream_begin(&stream);
    for (size_t i = 0; i < timeline->commit_count && !ferror(stdout); i++) {
        struct git_commit commit = timeline->commits[i];
        if (i && commit.moment == timeline->commits[i - 1].moment)
            continue;
        if (!commit.message)
            commit.message = stream.commit_count ? "Changes without Wayback" : "The tree as it was";
        progress_show("Exporting", i, timeline->commit_count);
        git_stream_add(&stream, &commit);
    }
    return git_stream_end(&stream);
}

static int export_tree(struct history *history, const char *top, const struct arguments *arguments)
{
    if (!top[1])
        return fail(STATUS_FAILED, "can't export all of /: choose a directory in it");
    if (path_mode(top) && !S_ISDIR(path_mode(top)))
        return fail(STATUS_FAILED, "%s is not a directory", show_path(top));
    struct timeline timeline = {0};
    history_load_tree(history, top);
    int status = timeline_load(&timeline, history, top) ? STATUS_DONE : report_no_history(top);
    if (!status)
        status = print_commits(
            &timeline,
            (struct git_stream){history, top, .takes_ignored = option_given(arguments, "ignored")});
    timeline_release(&timeline);
    return status;
}

static int run_export(const struct arguments *arguments)
{
    if (output_is_terminal()) {
        message("the output is meant for git, not for a terminal");
        hint("try: wayback export | git fast-import");
        return STATUS_USAGE;
    }
    struct history *history = history_open();
    struct resolved_path target;
    int status = target_parse(&target, history, arguments->count ? arguments->operands[0] : ".");
    if (!status && target.when_text)
        status = usage_error(arguments->command, "it takes all of a tree's history, and no WHEN");
    if (!status) {
        resolved_enter_link(&target);
        status = export_tree(history, target.path, arguments);
    }
    resolved_release(&target);
    history_close(history);
    return status;
}

const struct command export_command = {
    .name = "export",
    .operands = "[DIR]",
    .summary = "give a tree's history to git",
    .description =
        "Prints a stream for 'git fast-import', which makes the branch '" EXPORT_BRANCH "' of it: "
        "one commit for each run or step that changed DIR, and one for each change between them."
        "\nIt leaves out .git, and what git ignores now or ignored then. A file that can't be "
        "rebuilt is missing from that commit and is named, and the exit status is 3.",
    .options =
        (const struct command_option[]){
            {"ignored", 0, NULL, "also take what git ignores, which may hold secrets"},
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback export | git fast-import", "then: git log -p wayback"},
            {"wayback export src | ssh host git -C copy fast-import", "send it elsewhere"},
            {0},
        },
    .max_operands = 1,
    .run = run_export,
};
