/* Calls that change no file, but change what we know of a process. Each is let go. */
#include <linux/aio_abi.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/run/supervisor/stopped_call.h"
#include "launch/companion.h"
#include "launch/program.h"
#include "launch/step.h"
#include "launch/supervision.h"

void serve_close(struct stopped_call *call)
{
    const struct rule *rule = call->rule;
    unsigned first = (unsigned)call_argument(call, rule->place.fd);
    client_release(call->client, first,
                   rule->second.fd ? (unsigned)call_argument(call, rule->second.fd) : first);
}

/* Saves end here and not when the process has gone, since its parent may act on that at once. */
void serve_exit(struct stopped_call *call)
{
    client_forget(call->client);
    call->client = NULL;
}

/* Overwrites with separators each mention of a shim that is not there, in the list at `address`. */
static void blank_missing_shim(struct stopped_call *call, long address)
{
    char list[PATH_MAX] = "";
    /* Byte by byte, as the list may end with the program's memory. */
    for (size_t i = 0; i < sizeof list - 1; i++)
        if (!call_read(call, address + (long)i, &list[i], 1) || !list[i])
            break;
    for (char *rest = list, *path; (path = strsep(&rest, ": "));) {
        const char *slash = strrchr(path, '/');
        if (!slash || strcmp(slash + 1, LIBRARY_NAME) != 0 || access(path, R_OK) == 0)
            continue;
        size_t length = strlen(path);
        call_write(call, address + (path - list), memset(path, ':', length), length);
    }
}

/* A static program passes LD_PRELOAD on as it is, and the next one's loader would complain. */
static void spare_the_loader(struct stopped_call *call)
{
    static const char PRELOAD[] = "LD_PRELOAD=";
    long environment = call_argument(call, (argument_number)(call->rule->place.path + 2));
    char name[sizeof PRELOAD - 1];
    for (long entry; environment && call_read(call, environment, &entry, sizeof entry) && entry;
         environment += (long)sizeof entry)
        if (call_read(call, entry, name, sizeof name) && memcmp(name, PRELOAD, sizeof name) == 0)
            blank_missing_shim(call, entry + (long)sizeof name);
}

void serve_exec(struct stopped_call *call)
{
    const struct place *place = call->places;
    call->client->was_reported = true; /* a path that we can't read loses no change */
    preload_leave_out_if_unreachable(call, call_argument(call, call->rule->data));
    if (call_add_place(call, call->rule->place, REACH_TARGET) &&
        program_examine(place->dirfd, place->path, call_flags(call)) == PROGRAM_OTHER_MACHINE) {
        client_activate(call->client);
        program_report_unseen(place->path, program_obstacle(PROGRAM_OTHER_MACHINE));
    }
    if (clients_lack_library())
        spare_the_loader(call);
    serve_exit(call);
}

void serve_umask(struct stopped_call *call)
{
    call->client->identity.umask = (mode_t)call_argument(call, 1) & ACCESSPERMS;
}

void serve_identity(struct stopped_call *call)
{
    call->client->identity_varies = true;
}

void serve_new_root(struct stopped_call *call)
{
    (void)call;
    clients_doubt_identities();
}

/* A shim asks this as it starts, by access("", SUPERVISION_LOCKED_IN). */
void serve_lock_question(struct stopped_call *call)
{
    if (identity_has_other_filter(call->thread))
        call_answer(call, 0);
}

void serve_32_bit_call(struct stopped_call *call)
{
    client_report_unseen(call->client, REASON_32_BIT_CALLS);
}

/* /proc does not tell which processes a Landlock sandbox holds. */
void serve_landlock(struct stopped_call *call)
{
    (void)call;
    calls_note_landlock();
}

/* io_submit(context, count, requests) */
void serve_async_io(struct stopped_call *call)
{
    for (long i = 0; i < call_argument(call, 2) && call_is_recorded(call); i++) {
        long address;
        struct iocb request;
        if (!call_read(call, call_argument(call, 3) + i * (long)sizeof address, &address,
                       sizeof address) ||
            !call_read(call, address, &request, sizeof request))
            return;
        if (request.aio_lio_opcode != IOCB_CMD_PWRITE && request.aio_lio_opcode != IOCB_CMD_PWRITEV)
            continue;
        bool is_watched;
        int fd = client_descriptor(call->client, (int)request.aio_fildes, &is_watched);
        if (is_watched)
            client_report_unseen(call->client, "it writes with io_submit");
        else if (fd >= 0)
            descriptor_close(fd);
    }
}

/* A wrapped shell tells of each command line by access(run, SUPERVISION_NEW_RUN). */
void serve_new_run(struct stopped_call *call)
{
    static struct run run;
    const char *text = call_copy_string(call, SUPERVISION_PATH_ARGUMENT, RUN_TEXT_CAPACITY);
    if (!text || !run_parse(text, &run))
        return;
    const struct run *ended = &call->client->run;
    client_activate(call->client);
    capture_reset();
    if (ended->id != run.id && !(ended->flags & RUN_UNLISTED))
        capture_journal_existing(ended->id, JOURNAL_END, 0, "");
    call->client->run = run;
}

/* By access(message, SUPERVISION_STEP). */
void serve_step(struct stopped_call *call)
{
    const char *text = call_copy_string(call, SUPERVISION_PATH_ARGUMENT, 1 + STEP_LABEL_CAPACITY);
    if (!text || text[0] < '0' || text[0] > '0' + STEP_LATE_LABEL)
        return;
    client_activate(call->client);
    call_answer(call, capture_step((enum step_origin)(text[0] - '0'), text + 1));
}
