#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "capture.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/json.h"
#include "cli/history/history.h"
#include "cli/history/snapshots.h"
#include "cli/keep/keep.h"
#include "cli/run/own_run.h"
#include "sys.h"

enum {
    TICK_WAIT_MILLIS = 100 /* at most, in case the clock is set back meanwhile */
};

/* Where only whole seconds are kept, a moment needs a second that no change shares. */
static void wait_out_grain(void)
{
    struct file_info here;
    if (path_stat(".", &here))
        return;
    here.state.mtime = here.changed; /* which no program can have set */
    int64_t grain = time_grain(&here.state);
    if (grain)
        sys_sleep(grain - sys_now() % grain + CLOCK_TICK);
}

/*
 * The kernel stamps files by a clock that ticks only every few milliseconds. With a tick on each
 * side, a file's own times tell on which side of the moment it changed.
 */
static int64_t moment_between_ticks(void)
{
    wait_out_grain();
    sys_sleep(CLOCK_TICK);
    int64_t moment = capture_moment();
    int64_t now = sys_now();
    for (int tries = 0; tries < TICK_WAIT_MILLIS && sys_clock(CLOCK_REALTIME_COARSE) <= now;
         tries++)
        sys_sleep(NANOS_PER_MILLI);
    wait_out_grain();
    return moment;
}

static int report(const char *name, int error)
{
    if (error == -EINVAL) {
        message("'%s' can't be the name of a snapshot", name);
        hint("use one word, without / or @, that is not a number, a version or a time");
        return STATUS_USAGE;
    }
    if (error == -EEXIST) {
        message("there is already a snapshot named '%s'", name);
        hint("choose another name, or move this one to the present with --force");
    } else if (error == -ENOENT) {
        message("there is no snapshot named '%s'", name);
        hint("'wayback snapshot --list' lists them");
    } else if (error) {
        message("snapshot '%s': %s", name, strerror(-error));
    }
    return error ? STATUS_FAILED : STATUS_DONE;
}

static int name_moment(const char *name, int64_t time, bool replace, bool dry_run)
{
    int64_t earlier = 0;
    int error = snapshot_find(name, &earlier);
    if (!error && !replace)
        return -EEXIST;
    if (error == -EINVAL)
        return error;
    return dry_run ? 0 : snapshot_save(name, time, replace);
}

/* A keep speaks for no later moment than its own, so a tree that was kept is looked at again. */
static void carry_keep_forward(void)
{
    own_run()->flags |= RUN_EVERYWHERE;
    capture_reset();
    char *here = path_resolve(".", true);
    int error = here ? keep_confirm_around(here) : 0;
    if (error)
        message("what was kept here may not come back for this moment: %s", strerror(-error));
    free(here);
}

static int take_snapshot(const char *name, bool replace, bool dry_run)
{
    int64_t time = moment_between_ticks();
    int status = name ? report(name, name_moment(name, time, replace, dry_run)) : STATUS_DONE;
    if (!status && !dry_run)
        carry_keep_forward();
    if (!status)
        puts(show_unix_time(time));
    return status;
}

static int delete_snapshots(char *const *names, bool dry_run)
{
    int status = STATUS_DONE;
    for (int64_t time = 0; *names; names++) {
        int error = dry_run ? snapshot_find(*names, &time) : snapshot_delete(*names);
        if (dry_run && !error)
            printf("Would delete the snapshot %s\n", *names);
        status = status_worst(status, report(*names, error));
    }
    return status;
}

static int list_snapshots(bool as_json)
{
    struct snapshot *snapshots = NULL;
    size_t count = 0;
    int error = snapshots_load(&snapshots, &count);
    for (size_t i = 0; i < count; i++) {
        if (!as_json) {
            printf("%s  %s  %s\n", show_time(snapshots[i].time), show_unix_time(snapshots[i].time),
                   snapshots[i].name);
            continue;
        }
        json_begin();
        json_string("name", snapshots[i].name);
        json_time("time", snapshots[i].time);
        json_end();
    }
    free(snapshots);
    return error ? fail(STATUS_FAILED, "can't read every snapshot: %s", strerror(-error))
                 : STATUS_DONE;
}

static int run_snapshot(const struct arguments *arguments)
{
    bool deletes = option_given(arguments, "delete");
    bool dry_run = option_given(arguments, "dry-run");
    if (option_given(arguments, "list"))
        return deletes || arguments->count
                   ? usage_error(arguments->command, "--list takes no name, and no --delete")
                   : list_snapshots(option_given(arguments, "json"));
    if (option_given(arguments, "json"))
        return usage_error(arguments->command, "--json goes with --list");
    if (deletes)
        return arguments->count ? delete_snapshots(arguments->operands, dry_run)
                                : usage_error(arguments->command, "--delete needs a NAME");
    if (arguments->count > 1)
        return usage_error(arguments->command, "a snapshot has one name");
    return take_snapshot(arguments->operands[0], option_given(arguments, "force"), dry_run);
}

const struct command snapshot_command = {
    .name = "snapshot",
    .operands = "[NAME]",
    .summary = "name this moment",
    .description = "Prints the Unix time of this moment, and gives it a name if you like. Either "
                   "is a WHEN. Nothing is copied, so only changes made under Wayback can be taken "
                   "back to it, and any to what 'wayback keep' has saved around the working "
                   "directory. Automatic collection keeps what a named snapshot needs.",
    .options =
        (const struct command_option[]){
            {"list", 'l', NULL, "list the names, oldest first"},
            {"delete", 'd', NULL, "drop the names given"},
            {"force", 'f', NULL, "move a name that is in use to this moment"},
            OPTION_JSON,
            OPTION_DRY_RUN,
            OPTION_YES,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback snapshot before-refactor", "later: wayback diff . --at before-refactor"},
            {"start=$(wayback snapshot)", "remember the moment in a script"},
            {0},
        },
    .max_operands = ANY_NUMBER,
    .run = run_snapshot,
};
