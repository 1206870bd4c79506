#include "cli/commands/common/coverage.h"

#include <string.h>

#include "capture.h"
#include "cli/base/message.h"
#include "cli/run/own_run.h"

static const struct {
    const char *key;
    const char *reason;
} COVERAGES[] = {
    [COVERAGE_VERSIONED] = {"versioned", ""},
    [COVERAGE_SYSTEM] = {"system", "it is in a system tree"},
    [COVERAGE_CACHE] = {"cache", "it is in ~/.cache"},
    [COVERAGE_TEMPORARY] = {"temporary", "it lies directly in a temporary directory"},
    [COVERAGE_HISTORY] = {"history", "it is Wayback's own"},
    [COVERAGE_EXCLUDED] = {"excluded", "it is excluded"},
};

const struct layout_answer *coverage_explain(const char *path, bool is_directory)
{
    static struct layout_answer answer;
    /* Whether a path is versioned can depend on where the run began. */
    own_run()->directory[0] = '\0';
    capture_reset();
    int error = layout_explain(path, is_directory, &answer);
    if (error)
        message("%s: %s", path, strerror(-error));
    return error ? NULL : &answer;
}

const char *coverage_key(enum coverage coverage)
{
    return COVERAGES[coverage].key;
}

const char *coverage_reason(enum coverage coverage)
{
    return COVERAGES[coverage].reason;
}
