/*
 * One stopped system call. Whoever serves it copies its arguments into this process, asks the
 * capture layer, and calls call_conclude. A call that is left unanswered is let go as it is.
 *
 * A call that changes something versioned is made here, in the program's stead, so that its result
 * is known and nothing comes between the record and the change. That would lend it our rights: so a
 * program with other rights, or in a sandbox, makes the call itself while we watch.
 */
#ifndef WAYBACK_STOPPED_CALL_H
#define WAYBACK_STOPPED_CALL_H

#include "capture.h"
#include "cli/run/supervisor/client.h"
#include "cli/run/supervisor/rules.h"
#include "cli/run/supervisor/view.h"

enum {
    CALL_POSSESSIONS = 6, /* two paths, each with two translations; or their starts and roots */
};

struct place {
    int dirfd;
    const char *path; /* "" for the descriptor itself */
};

struct stopped_call {
    uint64_t id;
    pid_t thread;
    struct client *client;
    const struct rule *rule;
    long arguments[CALL_ARGUMENTS];
    long number; /* with `local`: the same call, as we would make it */
    long local[CALL_ARGUMENTS];
    struct place places[2];
    size_t place_count;
    int working_directory; /* for a call that takes no dirfd, or -1 */
    bool must_be_its_own;
    bool is_about_content; /* of a descriptor, whose rights were checked when it was opened */
    struct descriptor_state
        state;     /* of that descriptor; the cursor is WRITE_AT_CURSOR if we share it */
    bool may_wait; /* for another process, so its result is never learnt */
    bool is_answered;
    struct change change;
    int borrowed[CALL_POSSESSIONS];
    size_t borrowed_count;
    void *blocks[CALL_POSSESSIONS];
    size_t block_count;
};

static inline long call_argument(const struct stopped_call *call, argument_number number)
{
    return number ? call->arguments[number - 1] : 0;
}

static inline int call_flags(const struct stopped_call *call)
{
    return (int)call_argument(call, call->rule->flags) | call->rule->implied;
}

/* stopped_call.c */

void calls_start(int listener, int message_pipe);
struct stopped_call *call_new(pid_t thread, const struct rule *rule,
                              const long arguments[CALL_ARGUMENTS]);
void call_serve(struct stopped_call *call);
void call_free(struct stopped_call *call);

void call_let_go(struct stopped_call *call);
void call_answer(struct stopped_call *call, long result);
/* Answers with a descriptor of ours, which is given up. */
void call_answer_descriptor(struct stopped_call *call, int fd, bool closes_on_exec);
/* After this the program can't be interrupted out of the call. False if it already has been. */
bool call_commit(struct stopped_call *call);

bool call_can_stand_in(const struct stopped_call *call);
/* True if it made the call, which is then the caller's to answer with `result`. */
bool call_perform(struct stopped_call *call, int refused, long *result);
void call_conclude(struct stopped_call *call, int refused);
/* From now on only writes are made in a program's stead: Landlock would not check the others. */
void calls_note_landlock(void);
bool calls_have_landlock(void);

/* arguments.c: each fails quietly where the call itself is bound to. */

/* False for an exempt program. Otherwise readies the capture layer for this one. */
bool call_is_recorded(struct stopped_call *call);
bool call_read(struct stopped_call *call, long address, void *out, size_t length);
bool call_read_string(struct stopped_call *call, long address, char *out, size_t capacity);
bool call_write(struct stopped_call *call, long address, const void *bytes, size_t length);
/* With one byte more. It lasts as long as the call. */
void *call_allocate(struct stopped_call *call, size_t size);
/* These copy what an argument points to, and make the local call point to the copy. */
void *call_copy(struct stopped_call *call, argument_number argument, size_t length);
char *call_copy_string(struct stopped_call *call, argument_number argument, size_t capacity);

/* Our duplicate of a descriptor argument, or a negative number. */
int call_descriptor(struct stopped_call *call, argument_number argument);
/* The same, only if changes through it are saved. It sets call->state. */
int call_watched_descriptor(struct stopped_call *call);
/* Adds to call->places. */
bool call_add_place(struct stopped_call *call, struct place_arguments arguments, enum reach reach);
bool call_add_path(struct stopped_call *call, argument_number dirfd, const char *path,
                   enum reach reach);
/* For RESOLVE_IN_ROOT: absolute paths and links start from the descriptor. */
bool call_add_place_in_root(struct stopped_call *call, struct place_arguments arguments,
                            enum reach reach);

/* preload.c: before an exec, with the address of its environment. */
void preload_leave_out_if_unreachable(struct stopped_call *call, long environment);

#endif
