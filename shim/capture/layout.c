/* What the CLI and the process hooks ask of the writer, outside any change: layout and journals. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/capture/change.h"
#include "shim/log/journal.h"

struct inquiry {
    const char *path;
    bool is_directory;
    struct layout_answer *answer;
    bool is_so;
    uint64_t run;
    enum journal_kind kind;
    uint64_t value;
};

static struct inquiry *inquiry_of(const struct context *context)
{
    return context->pending.call.argument;
}

static int inquire(stage *work, struct inquiry *inquiry)
{
    return change_attempt_alone(&(struct captured_call){.argument = inquiry}, work);
}

/* The policy that holds a file's history, or that a directory is. */
static struct dir_policy *dir_policy_for(struct writer *writer, const struct inquiry *inquiry,
                                         struct verdict *verdict, int *error)
{
    const char *path = inquiry->path;
    const char *name = strrchr(path, '/') + 1;
    size_t length = inquiry->is_directory ? strlen(path) : (size_t)(name - path) - 1;
    struct dir_policy *policy = dir_policy_find(writer, path, length, error);
    if (policy)
        *verdict =
            inquiry->is_directory ? policy->verdict : dir_policy_judge(writer, policy, name, false);
    return policy;
}

static int explain(struct context *context)
{
    struct writer *writer = &context->writer;
    struct layout_answer *answer = inquiry_of(context)->answer;
    struct verdict verdict;
    int error = 0;
    const struct dir_policy *policy = dir_policy_for(writer, inquiry_of(context), &verdict, &error);
    if (!policy)
        return error;
    struct file_info info;
    bool exists = sys_stat(AT_FDCWD, policy->length ? policy->path : "/", 0, &info) == 0;
    answer->coverage = verdict.coverage;
    answer->placement = placement_of(writer, policy, exists ? &info.state : NULL);
    struct text store = text_start(answer->store, sizeof answer->store);
    if (answer->placement == PLACEMENT_STORE) {
        text_add(&store, policy->store->path);
        text_add(&store, "/" STORE_NAME);
    } else if (answer->placement == PLACEMENT_USER_STORE) {
        text_add(&store, user_dirs_state(writer));
        text_add(&store, "/" USER_STORE_NAME);
    }
    text_copy(answer->rule_file, sizeof answer->rule_file,
              verdict.rules ? verdict.rules->file : "");
    answer->rule_line = verdict.rules ? verdict.rule.line : 0;
    struct text rule = text_start(answer->rule, sizeof answer->rule);
    if (verdict.rules)
        text_add_bytes(&rule, verdict.rule.text, verdict.rule.length);
    return 0;
}

int layout_explain(const char *path, bool is_directory, struct layout_answer *answer)
{
    return inquire(explain,
                   &(struct inquiry){.path = path, .is_directory = is_directory, .answer = answer});
}

static int ask_excluded(struct context *context)
{
    struct verdict verdict;
    int error = 0;
    if (!dir_policy_for(&context->writer, inquiry_of(context), &verdict, &error))
        return error;
    inquiry_of(context)->is_so = verdict.coverage == COVERAGE_EXCLUDED ||
                                 verdict.coverage == COVERAGE_HISTORY ||
                                 verdict.coverage == COVERAGE_CACHE;
    return 0;
}

bool layout_is_excluded(const char *path, bool is_directory)
{
    struct inquiry inquiry = {.path = path, .is_directory = is_directory};
    return inquire(ask_excluded, &inquiry) == 0 && inquiry.is_so;
}

static int ask_skips_names(struct context *context)
{
    struct verdict verdict;
    int error = 0;
    const struct dir_policy *policy =
        dir_policy_for(&context->writer, inquiry_of(context), &verdict, &error);
    const char *state = context->writer.user_dirs.state;
    if (!policy)
        return error;
    /* The way down to the state directory is made without a record. */
    inquiry_of(context)->is_so =
        policy->has_any_rules || policy->is_temporary ||
        (strncmp(state, policy->path, policy->length) == 0 && state[policy->length] == '/');
    return 0;
}

bool layout_may_skip_names(const char *directory)
{
    struct inquiry inquiry = {.path = directory, .is_directory = true};
    return inquire(ask_skips_names, &inquiry) == 0 && inquiry.is_so;
}

static int make_store(struct context *context)
{
    struct verdict verdict;
    int error = 0;
    struct dir_policy *policy =
        dir_policy_for(&context->writer, inquiry_of(context), &verdict, &error);
    if (!policy)
        return error;
    policy->has_store = false; /* so that it gathers again */
    int store = store_open(&context->writer, policy);
    sys_close(store);
    return store < 0 ? store : 0;
}

int layout_make_store(const char *directory)
{
    return inquire(make_store, &(struct inquiry){.path = directory, .is_directory = true});
}

static int announce(struct context *context)
{
    writer_announce_layout(&context->writer, false);
    return 0;
}

void layout_announce_change(void)
{
    inquire(announce, NULL);
}

/* Copies, as the writer's own strings go at each reset. */
static struct {
    char state[PATH_MAX];
    char spare_state[NAME_CAPACITY];
    char config[PATH_MAX];
    bool is_known;
} known_places;

static int copy_places(struct context *context)
{
    struct writer *writer = &context->writer;
    int error = 0;
    if (inquiry_of(context)->is_so) {
        int fd = user_dirs_open(writer, ".");
        error = fd < 0 ? fd : 0;
        sys_close(fd);
    }
    text_copy(known_places.state, PATH_MAX, user_dirs_state(writer));
    text_copy(known_places.spare_state, NAME_CAPACITY, writer->user_dirs.spare_state);
    text_copy(known_places.config, PATH_MAX, writer->user_dirs.config);
    known_places.is_known = true;
    return error;
}

static bool learn_places(bool create)
{
    return (known_places.is_known && !create) ||
           inquire(copy_places, &(struct inquiry){.is_so = create}) == 0;
}

const char *layout_state_directory(bool create)
{
    return learn_places(create) ? known_places.state : NULL;
}

const char *layout_spare_state_directory(void)
{
    return learn_places(false) ? known_places.spare_state : NULL;
}

const char *layout_config_directory(void)
{
    return learn_places(false) ? known_places.config : "";
}

static int add_to_journal(struct context *context)
{
    const struct inquiry *entry = inquiry_of(context);
    return entry->run ? journal_add_existing(&context->writer, entry->run, entry->kind,
                                             entry->value, entry->path)
                      : journal_add(&context->writer, entry->kind, entry->value, entry->path);
}

int capture_journal(enum journal_kind kind, uint64_t value, const char *text)
{
    return inquire(add_to_journal, &(struct inquiry){.kind = kind, .value = value, .path = text});
}

int capture_journal_existing(uint64_t run, enum journal_kind kind, uint64_t value, const char *text)
{
    struct inquiry entry = {.run = run, .kind = kind, .value = value, .path = text};
    return run ? inquire(add_to_journal, &entry) : -ENOENT;
}
