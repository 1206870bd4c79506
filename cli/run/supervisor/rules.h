/* The system calls that the filter stops, where their arguments are, and who serves each. */
#ifndef WAYBACK_SUPERVISOR_RULES_H
#define WAYBACK_SUPERVISOR_RULES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* On overlayfs, any open for writing copies the file up. */
#define CHANGES_AT_OPEN (O_CREAT | O_TRUNC | O_WRONLY | O_RDWR)

/* The `only_if` of a message in launch/supervision.h. */
#define SAYS(mode)                                                                                 \
    {                                                                                              \
        SUPERVISION_PATH_ARGUMENT + 1, .equals = (mode)                                            \
    }

struct stopped_call;

enum {
    CALL_ARGUMENTS = 6
};

/* Arguments are numbered from 1, so that 0 can mean that a call has no such argument. */
typedef uint8_t argument_number;

struct place_arguments {
    argument_number fd;
    argument_number path;
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): in the order that the table reads
struct rule {
    int number;
    void (*serve)(struct stopped_call *call);
    struct place_arguments place;
    struct place_arguments second; /* the new name, or the source of a copy */
    argument_number flags;
    int implied; /* flags that the call always has, or the type of file that it makes */
    argument_number data;
    uint8_t data_size; /* of a fixed structure; 0 for a string or a counted buffer */
    argument_number offset;
    /* Unless `argument` is 0, the call is stopped only if that has one of `bits`, or `equals`. */
    struct {
        argument_number argument;
        uint32_t bits;
        uint32_t equals;
    } only_if;
};

extern const struct rule RULES[];
extern const size_t RULE_COUNT;

const struct rule *rule_find(int number,
                             const long arguments[CALL_ARGUMENTS]); /* as the filter decides */

/* names.c */
void serve_open(struct stopped_call *call);
void serve_open_how(struct stopped_call *call);
void serve_create(struct stopped_call *call);
void serve_symlink(struct stopped_call *call);
void serve_bind(struct stopped_call *call);
void serve_remove(struct stopped_call *call);
void serve_rename(struct stopped_call *call);
void serve_link(struct stopped_call *call);
void serve_chmod(struct stopped_call *call);
void serve_chown(struct stopped_call *call);
void serve_utime(struct stopped_call *call);
void serve_xattr(struct stopped_call *call);

/* content.c */
void serve_write(struct stopped_call *call);
void serve_write_vector(struct stopped_call *call);
void serve_copy(struct stopped_call *call);
void serve_truncate(struct stopped_call *call);
void serve_allocate(struct stopped_call *call);
void serve_ioctl(struct stopped_call *call);

/* mappings.c */
void serve_map(struct stopped_call *call);
void serve_protect(struct stopped_call *call);

/* listing.c */
void serve_listing(struct stopped_call *call);

/* life.c */
void serve_close(struct stopped_call *call);
void serve_exec(struct stopped_call *call);
void serve_exit(struct stopped_call *call);
void serve_umask(struct stopped_call *call);
void serve_identity(struct stopped_call *call);
void serve_new_root(struct stopped_call *call);
void serve_lock_question(struct stopped_call *call);
void serve_landlock(struct stopped_call *call);
void serve_32_bit_call(struct stopped_call *call);
void serve_async_io(struct stopped_call *call);
void serve_new_run(struct stopped_call *call);
void serve_step(struct stopped_call *call);

/* tracer.c */
void serve_signal_action(struct stopped_call *call);
void serve_trace(struct stopped_call *call);

#endif
