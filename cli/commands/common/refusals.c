#include "cli/commands/common/refusals.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "layout.h"

static void explain_coverage(const char *path, bool is_directory)
{
    struct layout_answer *answer = memory_zeroed(sizeof *answer);
    if (layout_explain(path, is_directory, answer) == 0 && answer->coverage != COVERAGE_VERSIONED)
        hint("it is not versioned; 'wayback status %s' says why", show_path_word(path));
    else
        hint("only changes made under Wayback are recorded: try 'wayback run -- COMMAND' or "
             "'wayback shell'");
    free(answer);
}

int report_no_history(const char *path)
{
    struct file_info info;
    int error = path_stat(path, &info);
    if (error == -ENOENT || error == -ENOTDIR) {
        message("%s has no history, and does not exist", show_path(path));
        hint("'wayback ls --deleted -r' lists what is gone");
    } else if (error) {
        message("%s: can't look for its history: %s", show_path(path), strerror(-error));
    } else if (S_ISLNK(info.state.mode)) {
        message("%s has no history", show_path(path));
        hint("it is a symbolic link; for a directory that it leads to, add a / to its name");
    } else {
        message("%s has no history", show_path(path));
        explain_coverage(path, S_ISDIR(info.state.mode));
    }
    return STATUS_FAILED;
}

int report_lost(const char *path, const char *why)
{
    return fail(STATUS_PARTIAL, "%s can't be rebuilt: %s", show_path(path), why);
}

void report_rule(const struct arguments *arguments, enum evidence_rule rule)
{
    if (rule != EVIDENCE_NONE && option_given(arguments, "verbose"))
        hint("refused by the rule '%s': %s", evidence_rule_name(rule), evidence_rule_reason(rule));
}
