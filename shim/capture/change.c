#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/single_threaded.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/capture/change.h"
#include "shim/capture/context.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/isolate.h"
#include "shim/sys/pages.h"

#define SIGNAL_BIT(signal) (UINT64_C(1) << ((signal)-1))
#define COMPACTION_DELAY (5 * NANOS_PER_SECOND)
#define COMPACTION_SPACING NANOS_PER_SECOND

enum {
    UNLOCKED,
    LOCKED,
    CONTENDED,
    MOST_ATTEMPTS = 6,
};

struct capture_setup capture_settings;

static struct context *_Atomic process_context;
static atomic_bool has_signal_handlers;
static atomic_bool is_exiting;
static pid_t acting_process;
static bool fork_keeps_context; /* on kernels without MADV_WIPEONFORK */
static __thread bool is_inside;
static __thread pid_t vfork_parent;

void capture_start(const struct capture_setup *setup)
{
    capture_settings = *setup;
    if (!setup->has_no_signal_handlers)
        has_signal_handlers = true;
}

void capture_set_program(const char *program)
{
    capture_settings.program = program;
}

void capture_set_process(pid_t process)
{
    acting_process = process;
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
    vfork_parent = (pid_t)SYS(getpid);
}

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
    return context && !capture_in_vfork_child() ? context : NULL;
}

struct context *context_of(struct pending *pending)
{
    return (void *)((char *)pending - offsetof(struct context, pending));
}

static struct context *context_of_process(void)
{
    struct context *context = process_context;
    if (context && fork_keeps_context && context->writer.pid && context->writer.pid != SYS(getpid))
        process_context = context = NULL;
    if (context)
        return context;
    struct context *fresh = pages_map(sizeof *fresh);
    if (!fresh)
        return NULL;
    fork_keeps_context = SYS(madvise, fresh, sizeof *fresh, MADV_WIPEONFORK) != 0;
    if (atomic_compare_exchange_strong(&process_context, &context, fresh))
        return fresh;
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
    writer->program = capture_settings.program ? capture_settings.program : "";
    writer->actor = acting_process;
    if (context->is_ready)
        return;
    struct rlimit size = {RLIM_INFINITY, RLIM_INFINITY};
    SYS(getrlimit, RLIMIT_FSIZE, &size);
    context->limits_file_size = size.rlim_cur != RLIM_INFINITY;
    writer->environment = capture_settings.environment;
    writer->run = capture_settings.run;
    writer->pid = (pid_t)SYS(getpid);
    context->is_ready = true;
}

struct context *context_enter(void)
{
    /* Faults can't wait, and glibc's two own signals must not: setuid waits for them. */
    static const uint64_t HELD_OFF = ~(SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) |
                                       SIGNAL_BIT(SIGSYS) | SIGNAL_BIT(32) | SIGNAL_BIT(33));
    if (!capture_settings.run || is_inside)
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
    make_ready(context);
    return context;
}

int context_refusal(void)
{
    static const char LINE[] = "wayback: no memory to save a file with, so it was not changed. "
                               "Raise the limit on memory, or set WAYBACK_DISABLE=1.\n";
    if (!capture_settings.run || is_inside)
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
    descriptors_close_files(context);
    writer_close_files(&context->writer);
}

void context_refresh(struct context *context)
{
    struct writer *writer = &context->writer;
    if (writer_is_stale(writer, sys_now())) {
        context_close_files(context);
        writer_forget_layout(writer);
        context_request_compaction(context, false);
    } else if (writer_is_crowded(writer)) {
        context_close_files(context);
    }
}

void context_request_compaction(struct context *context, bool is_last_chance)
{
    struct writer *writer = &context->writer;
    if (!writer->overgrown || !capture_settings.request_compaction)
        return;
    int64_t now = sys_now();
    if (!is_last_chance && now - writer->overgrown_since < COMPACTION_DELAY)
        return;
    int64_t last = writer->shared->last_compaction_request;
    if (is_last_chance || (uint64_t)(now - last) > COMPACTION_SPACING) {
        writer->shared->last_compaction_request = now;
        capture_settings.request_compaction(writer->overgrown);
        heap_give(&writer->heap, writer->overgrown);
        writer->overgrown = NULL;
    }
}

struct attempt {
    struct context *context;
    stage *work;
    stage *undo;
};

static int attempt_stage(void *argument)
{
    const struct attempt *attempt = argument;
    struct context *context = attempt->context;
    int error = writer_start(&context->writer);
    if (error)
        return error;
    error = ERROR_TRY_AGAIN;
    for (int i = 0; i < MOST_ATTEMPTS && error == ERROR_TRY_AGAIN; i++) {
        error = attempt->work(context);
        if (error && attempt->undo)
            attempt->undo(context);
        /* The host has closed descriptors of ours without a hook seeing it. */
        if (error == -EBADF) {
            context_close_files(context);
            error = ERROR_TRY_AGAIN;
        }
    }
    if (context->writer.holds_low_descriptors || context->writer.is_isolated)
        context_close_files(context);
    return error == ERROR_TRY_AGAIN ? -EIO : error;
}

int context_run(struct context *context, stage *work, stage *undo)
{
    struct attempt attempt = {context, work, undo};
    int error = context->limits_file_size ? ERROR_NEEDS_ISOLATION : attempt_stage(&attempt);
    if (error != ERROR_NEEDS_ISOLATION && error != -EMFILE)
        return error;
    context_close_files(context);
    context->writer.is_isolated = true;
    error = isolate_call(context, attempt_stage, &attempt);
    context->writer.is_isolated = false;
    return error;
}

static void start_afresh(struct context *context)
{
    struct pending *pending = &context->pending;
    subject_clear(context, 0);
    subject_clear(context, 1);
    pending->finish = NULL;
    pending->result = -1;
    pending->is_step = false;
    pending->is_diff = false;
    pending->progress = 0;
}

/* Leaves the history as if the attempt had been a call that failed. */
static int abandon(struct context *context)
{
    struct pending *pending = &context->pending;
    for (size_t i = 0; i < 2; i++)
        if (pending->subjects[i].is_recorded || pending->subjects[i].has_blob)
            removal_finish(context, &pending->subjects[i], false);
    locks_release(context);
    pending->call.looked_at = 0; /* so that the next attempt looks again */
    pending->finish = NULL;
    return 0;
}

static int prepare_once(struct context *context)
{
    start_afresh(context);
    int error = context->pending.prepare(context);
    /* The file changed under us, by a program without the shim. */
    bool has_moved_on = error == -ENODATA || (error == -ENOENT && context->pending.call.looked_at);
    return has_moved_on ? ERROR_TRY_AGAIN : error;
}

int change_attempt(struct context *context, stage *work)
{
    context_refresh(context);
    start_afresh(context);
    context->pending.prepare = work;
    return context_run(context, prepare_once, abandon);
}

int change_attempt_alone(const struct captured_call *call, stage *work)
{
    struct context *context = context_enter();
    if (!context)
        return -EBUSY;
    context->pending.call = *call;
    int error = change_attempt(context, work);
    locks_release(context);
    if (context_seals_at_once(context))
        context_close_files(context);
    context_leave(context);
    return error;
}

static void leave(struct context *context)
{
    locks_release(context);
    if (context_seals_at_once(context)) {
        seal_all_descriptors(context);
        context_close_files(context);
    }
    context_leave(context);
}

int change_prepare(struct change *change, struct context *context, stage *prepare)
{
    int error = change_attempt(context, prepare);
    if (!error && context->pending.finish) {
        change->pending = &context->pending;
        return 0;
    }
    if (error)
        error = error == ERROR_IN_THE_PAST ? -EROFS : refusal_report(context, error);
    leave(context);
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
    if (subject->descriptor && !change->opens) {
        subject->descriptor->burst.log = NULL;
        subject->descriptor->is_hashing = false;
        change->detached_fd = subject->fd + 1;
    }
    if (change->opens && subject->is_recorded && subject->slot)
        subject->slot->cached_seal.awaits_write = true;
    change->pending = NULL;
    locks_release(context);
    context_leave(context);
}

void capture_finish(struct change *change, long result)
{
    struct pending *pending = change->pending;
    change->pending = NULL;
    if (!pending) {
        if (change->opens && result >= 0)
            descriptor_appeared((int)result);
        if (change->detached_fd && result != CAPTURE_UNKNOWN)
            content_finish_detached(change->detached_fd - 1);
        return;
    }
    struct context *context = context_of(pending);
    pending->result = result;
    if (pending->is_step)
        burst_finish_step(context);
    else
        context_run(context, pending->finish, NULL);
    if (change->opens && result >= 0) {
        descriptor_unmark((int)result);
        make_way_for(context, (int)result);
    }
    leave(context);
}
