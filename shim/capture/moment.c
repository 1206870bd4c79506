/* The time by which records are dated, for those who must name a moment among them. */
#include "shim/capture/change.h"

static int stamp_stage(struct context *context)
{
    int64_t *time = context->pending.call.argument;
    *time = shared_stamp(context->writer.shared);
    return 0;
}

int64_t capture_moment(void)
{
    int64_t time = sys_now();
    change_run_alone(&(struct captured_call){.argument = &time}, stamp_stage);
    return time;
}

static int newest_stage(struct context *context)
{
    int64_t *time = context->pending.call.argument;
    *time = context->writer.shared->newest_stamp;
    return 0;
}

int64_t capture_clock_lag(void)
{
    int64_t newest = 0;
    change_run_alone(&(struct captured_call){.argument = &newest}, newest_stage);
    int64_t lag = newest - sys_now();
    return lag > 0 ? lag : 0;
}
