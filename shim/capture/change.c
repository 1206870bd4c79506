#include "shim/capture/change.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/single_threaded.h>
#include <unistd.h>

#include "shim/capture/burst.h"
#include "shim/capture/content.h"
#include "shim/capture/copy_up.h"
#include "shim/capture/decisions.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/host.h"
#include "shim/capture/isolate.h"
#include "shim/capture/overtaking.h"
#include "shim/capture/refusal.h"
#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/capture/unseen.h"
#include "shim/sys/pages.h"

#define COMPACTION_DELAY (5 * NANOS_PER_SECOND)
#define COMPACTION_SPACING NANOS_PER_SECOND

enum lock_state {
    UNLOCKED,
    LOCKED,
    CONTENDED,
};

enum {
    MOST_ATTEMPTS = 6,
    SIGNAL_CANCEL = 32, /* glibc keeps these two for itself */
    SIGNAL_SETXID = 33,
};

struct capture_setup capture_settings;

static struct context *_Atomic process_context;
static atomic_bool has_signal_handlers;
static atomic_bool is_exiting;
static pid_t acting_process;
static bool fork_keeps_context; /* on kernels without MADV_WIPEONFORK */
static __thread bool is_inside;
static __thread pid_t vfork_parent;
static atomic_bool is_stopped;
static __thread bool vfork_child_is_stopped;

static const char *program_name(void)
{
    return capture_settings.program ? capture_settings.program : "";
}

static void configure_trace(void)
{
    const struct run *run = capture_settings.run;
    trace_configure(&(struct trace_source){.environment = capture_settings.environment,
                                           .directory = run ? run->directory : "",
                                           .program = program_name(),
                                           .process = acting_process});
}

void capture_start(const struct capture_setup *setup)
{
    capture_settings = *setup;
    if (!setup->has_no_signal_handlers)
        has_signal_handlers = true;
    if (setup->sees_own_process)
        unseen_note_inherited();
    configure_trace();
}

bool capture_is_running(void)
{
    if (vfork_child_is_stopped && capture_in_vfork_child())
        return false;
    return capture_settings.run && !is_stopped;
}

void context_stop_capture(void)
{
    if (capture_in_vfork_child())
        vfork_child_is_stopped = true;
    else
        is_stopped = true;
}

void capture_set_program(const char *program)
{
    capture_settings.program = program;
    if (trace_is_on)
        configure_trace();
}

void capture_set_process(pid_t process)
{
    acting_process = process;
    if (trace_is_on)
        configure_trace();
}

void capture_set_rights(bool has_more)
{
    capture_settings.acts_for_more_rights = has_more;
}

void capture_note_signal_handler(void)
{
    /* In a forked child, even a store that changes nothing copies a page. */
    if (!has_signal_handlers)
        has_signal_handlers = true;
}

void capture_note_vfork(void)
{
    if (capture_in_vfork_child())
        return;
    descriptors_share();
    vfork_child_is_stopped = false;
    vfork_parent = (pid_t)SYS(getpid);
}

/* The child borrows this thread's variables. The parent clears the note when it runs again. */
bool capture_in_vfork_child(void)
{
    if (vfork_parent && SYS(getpid) == vfork_parent)
        vfork_parent = 0;
    return vfork_parent != 0;
}

void capture_exiting(void)
{
    if (!capture_in_vfork_child())
        is_exiting = true;
    capture_reset();
}

bool context_seals_at_once(const struct context *context)
{
    return context->is_transient || is_exiting;
}

struct context *context_peek(void)
{
    struct context *context = process_context;
    return context && !is_stopped && !capture_in_vfork_child() ? context : NULL;
}

static struct context *context_of(struct pending *pending)
{
    return (void *)((char *)pending - offsetof(struct context, pending));
}

static bool is_left_from_parent(const struct context *context)
{
    return fork_keeps_context && context->writer.pid && context->writer.pid != SYS(getpid);
}

static struct context *context_of_process(void)
{
    struct context *context = process_context;
    if (context && is_left_from_parent(context))
        process_context = context = NULL;
    if (context)
        return context;
    struct context *fresh = pages_map(sizeof *fresh);
    if (!fresh)
        return NULL;
    fork_keeps_context = SYS(madvise, fresh, sizeof *fresh, MADV_WIPEONFORK) != 0;
    if (atomic_compare_exchange_strong(&process_context, &context, fresh))
        return fresh;
    /* Another thread was quicker. */
    SYS(munmap, fresh, sizeof *fresh);
    return context;
}

static void lock(_Atomic uint32_t *word)
{
    uint32_t seen = UNLOCKED;
    if (atomic_compare_exchange_strong(word, &seen, LOCKED))
        return;
    while (atomic_exchange(word, CONTENDED) != UNLOCKED)
        SYS(futex, word, FUTEX_WAIT_PRIVATE, CONTENDED);
}

static void unlock(_Atomic uint32_t *word)
{
    if (atomic_exchange(word, UNLOCKED) == CONTENDED)
        SYS(futex, word, FUTEX_WAKE_PRIVATE, 1);
}

static void make_ready(struct context *context)
{
    struct writer *writer = &context->writer;
    writer->program = program_name();
    writer->actor = acting_process;
    if (context->is_ready)
        return;
    struct rlimit size = {RLIM_INFINITY, RLIM_INFINITY};
    SYS(getrlimit, RLIMIT_FSIZE, &size);
    context->limits_file_size = size.rlim_cur != RLIM_INFINITY;
    writer->environment = capture_settings.environment;
    writer->run = capture_settings.run;
    writer->pid = (pid_t)SYS(getpid);
    configure_trace(); /* a wrapped shell gets new settings after a reset */
    context->is_ready = true;
}

struct context *context_enter(void)
{
    /* Faults can't wait, and glibc's two own signals must not: setuid waits for them. */
    static const uint64_t HELD_OFF =
        ~(SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGSYS) |
          SIGNAL_BIT(SIGNAL_CANCEL) | SIGNAL_BIT(SIGNAL_SETXID));
    if (!capture_is_running() || is_inside)
        return NULL;
    bool is_transient = capture_in_vfork_child();
    struct context *context = is_transient ? pages_map(sizeof *context) : context_of_process();
    if (!context)
        return NULL;
    uint64_t mask = 0;
    bool holds_signals =
        has_signal_handlers && SYS(rt_sigprocmask, SIG_BLOCK, &HELD_OFF, &mask, sizeof mask) == 0;
    int cancel_state = -1;
    if (!__libc_single_threaded)
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    is_inside = true;
    lock(&context->lock);
    context->is_transient = is_transient;
    context->restores_signals = holds_signals;
    context->signal_mask = mask;
    context->cancel_state = cancel_state;
    /* Another thread may have stopped capture while this one waited. */
    if (is_stopped) {
        context_leave(context);
        return NULL;
    }
    make_ready(context);
    return context;
}

int context_refusal(void)
{
    static const char LINE[] = "wayback: no memory to save a file with, so it was not changed. "
                               "Raise the limit on memory, or set WAYBACK_DISABLE=1.\n";
    if (!capture_is_running() || is_inside)
        return 0;
    SYS(write, STDERR_FILENO, LINE, sizeof LINE - 1);
    return -ENOMEM;
}

static void destroy(struct context *context)
{
    writer_stop(&context->writer);
    shared_detach(context->writer.shared);
    isolate_release(context);
    SYS(munmap, context, sizeof *context);
}

void context_leave(struct context *context)
{
    ASSERT(is_inside && context->pending.lock_count == 0);
    bool restores_signals = context->restores_signals;
    uint64_t mask = context->signal_mask;
    int cancel_state = context->cancel_state;
    if (context->is_transient)
        destroy(context);
    else
        unlock(&context->lock);
    is_inside = false;
    if (restores_signals)
        SYS(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
    if (cancel_state >= 0)
        pthread_setcancelstate(cancel_state, NULL);
}

void context_close_files(struct context *context)
{
    descriptors_close_preimages(context);
    writer_close_files(&context->writer);
}

/* Drops what is known of the layout, if that is too old or holds too many descriptors. */
static void refresh(struct context *context)
{
    struct writer *writer = &context->writer;
    if (writer->lacks_room || writer_is_stale(writer, sys_now())) {
        context_close_files(context);
        writer_forget_layout(writer);
        context_request_compaction(context, false);
    } else if (!writer_make_room(writer)) {
        context_close_files(context);
    }
}

void context_request_compaction(struct context *context, bool is_last_chance)
{
    struct writer *writer = &context->writer;
    bool must_wait = writer->lacks_room;
    writer->lacks_room = false;
    if (!writer->overgrown || !capture_settings.request_compaction)
        return;
    int64_t now = sys_now();
    bool is_urgent = must_wait || is_last_chance;
    if (!is_urgent && now - writer->overgrown_since < COMPACTION_DELAY)
        return;
    int64_t last = writer->shared->last_compaction_request;
    if (is_urgent || (uint64_t)(now - last) > COMPACTION_SPACING) {
        writer->shared->last_compaction_request = now;
        capture_settings.request_compaction(writer->overgrown, must_wait);
        heap_give(&writer->heap, writer->overgrown);
        writer->overgrown = NULL;
    }
}

static void clear_pending(struct context *context)
{
    struct pending *pending = &context->pending;
    for (size_t i = 0; i < SUBJECTS; i++)
        subject_clear(context, i);
    pending->finish = NULL;
    pending->result = -1;
    pending->has_called = false;
    pending->is_step = false;
    pending->is_diff = false;
    pending->has_followed_rename = false;
}

/* Leaves the history as if the attempt had been a call that failed. */
static void abandon(struct context *context)
{
    struct pending *pending = &context->pending;
    for (size_t i = 0; i < SUBJECTS; i++)
        subject_cancel(context, &pending->subjects[i]);
    locks_release(context);
    pending->call.looked_at = 0; /* so that the next attempt looks again */
    pending->finish = NULL;
}

/* One attempt at a prepare stage: it starts from nothing, and leaves nothing if it fails. */
static int attempt_afresh(struct context *context, stage *prepare)
{
    clear_pending(context);
    int error = prepare(context);
    if (!error && context->pending.finish && locks_were_overtaken(context))
        error = ERROR_TRY_AGAIN;
    if (!error)
        return 0;
    /* A program without the shim has cut or removed the file since we looked at it. */
    bool was_cut = error == -ENODATA;
    bool was_removed = error == -ENOENT && context->pending.call.looked_at;
    abandon(context);
    return was_cut || was_removed ? ERROR_TRY_AGAIN : error;
}

struct stage_run {
    struct context *context;
    stage *work;
    bool starts_afresh; /* all but finish stages */
};

/* Runs in the host, or in the isolated child. */
static int attempt_repeatedly(void *argument)
{
    const struct stage_run *run = argument;
    struct context *context = run->context;
    int error = writer_start(&context->writer);
    if (error)
        return error;
    error = ERROR_TRY_AGAIN;
    for (int i = 0; i < MOST_ATTEMPTS && error == ERROR_TRY_AGAIN; i++) {
        error = run->starts_afresh ? attempt_afresh(context, run->work) : run->work(context);
        /* The host has closed descriptors of ours without a hook seeing it. */
        if (error == -EBADF) {
            context_close_files(context);
            error = ERROR_TRY_AGAIN;
        }
    }
    /* Low descriptors would be in the host's way, and the child's end with it. */
    if (context->writer.holds_low_descriptors || context->writer.is_isolated)
        context_close_files(context);
    return error == ERROR_TRY_AGAIN ? -EIO : error;
}

/* Every stage runs through here: see `stage` in change.h. */
static int run_stage(struct stage_run run)
{
    struct context *context = run.context;
    ASSERT(is_inside && !context->writer.is_isolated);
    if (!context->limits_file_size) {
        int error = attempt_repeatedly(&run);
        if (error != ERROR_NEEDS_ISOLATION && error != -EMFILE)
            return error;
    }
    context_close_files(context);
    context->writer.is_isolated = true;
    int error = isolate_call(context, attempt_repeatedly, &run);
    context->writer.is_isolated = false;
    return error;
}

void change_run_after(struct context *context, stage *work)
{
    context->pending.has_called = true;
    run_stage((struct stage_run){context, work, .starts_afresh = false});
}

int change_run(struct context *context, stage *work)
{
    refresh(context);
    clear_pending(context); /* for the report, should the stage never get to run */
    int error = run_stage((struct stage_run){context, work, .starts_afresh = true});
    if (trace_is_on && !error)
        decisions_trace_unversioned(context);
    return error;
}

int change_run_alone(const struct captured_call *call, stage *work)
{
    struct context *context = context_enter();
    if (!context)
        return -EBUSY;
    context->pending.call = *call;
    int error = change_run(context, work);
    locks_release(context);
    if (context_seals_at_once(context))
        context_close_files(context);
    context_leave(context);
    return error;
}

static void end_change(struct context *context)
{
    if (context->writer.journal_error)
        refusal_warn_of_journal(context);
    locks_release(context);
    if (context_seals_at_once(context)) {
        seal_all_descriptors(context);
        context_close_files(context);
    }
    context_leave(context);
}

/* Invariant 1: a record reaches the kernel before its call. */
static inline bool is_all_recorded(const struct change *change, const struct pending *pending)
{
    bool only_opens =
        change->opens && !(pending->call.flags & O_TRUNC) && pending->subjects[0].info.state.mode;
    for (size_t i = 0; i < SUBJECTS; i++)
        if (pending->subjects[i].is_versioned && !pending->subjects[i].is_recorded)
            return only_opens;
    return true;
}

int change_prepare(struct change *change, struct context *context, stage *prepare)
{
    struct pending *pending = &context->pending;
    int error = change_run(context, prepare);
    if (trace_is_on && !error)
        decisions_trace_unrecorded(context);
    if (!error && pending->finish) {
        ASSERT(is_all_recorded(change, pending));
        change->pending = pending;
        return 0;
    }
    if (error == ERROR_IN_THE_PAST) {
        error = -EROFS;
        const struct subject *last_located = &pending->subjects[pending->subjects[1].is_located];
        if (trace_is_on)
            decisions_trace_error(context, "refused", last_located, error);
    } else if (error) {
        error = refusal_report(context, error);
    }
    end_change(context);
    return error;
}

int change_begin(struct change *change, const struct captured_call *call, stage *prepare)
{
    struct context *context = context_enter();
    if (!context)
        return context_refusal();
    context->pending.call = *call;
    return change_prepare(change, context, prepare);
}

void capture_detach(struct change *change)
{
    if (!change->pending)
        return;
    struct context *context = context_of(change->pending);
    struct subject *subject = &change->pending->subjects[0];
    if (change->opens) {
        if (copy_up_is_possible(change->pending))
            change_run_after(context, copy_up_ahead_stage);
        /* We won't get to tag the descriptor, so the table says that its save has begun. */
        if (subject->is_recorded && subject->slot)
            subject->slot->cached_seal.awaits_write = true;
    } else if (subject->descriptor) {
        descriptor_end_burst(subject->descriptor);
        subject->descriptor->is_hashing = false;
        change->detached_fd = subject->fd + 1;
    }
    change->pending = NULL;
    locks_release(context);
    context_leave(context);
}

void capture_finish(struct change *change, long result)
{
    struct pending *pending = change->pending;
    bool has_opened = change->opens && result >= 0;
    change->pending = NULL;
    if (has_opened)
        unseen_note_opened((int)result);
    if (!pending) {
        if (has_opened)
            host_note_opened((int)result);
        if (change->detached_fd && result != CAPTURE_UNKNOWN)
            content_finish_detached(change->detached_fd - 1);
        return;
    }
    struct context *context = context_of(pending);
    pending->result = result;
    if (locks_were_overtaken(context))
        change_run_after(context, overtaking_catch_up_stage);
    bool may_be_unopened = change->opens && result == CAPTURE_UNKNOWN;
    if (copy_up_is_possible(pending))
        change_run_after(context, may_be_unopened ? copy_up_ahead_stage : copy_up_stage);
    if (pending->is_step)
        burst_finish_step(context);
    else
        change_run_after(context, pending->finish);
    overtaking_leave_copies(context);
    if (has_opened) {
        descriptor_unmark((int)result);
        host_make_way(context, (int)result);
    }
    seal_if_late(context, has_opened ? (int)result : pending->subjects[0].fd);
    end_change(context);
}
