/* Answers the CLI's questions about the layout (layout.h) with the code that decides it. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/capture/change.h"
#include "shim/log/placement.h"
#include "shim/log/relocate.h"
#include "shim/log/state_rescue.h"
#include "shim/log/store.h"

struct question {
    const char *path;
    bool is_directory;
    const char *home; /* that is to be moved */
    struct layout_answer *answer;
    bool creates; /* the state directory */
    bool is_so;   /* the answer to a question of yes or no */
};

static struct question *question_of(const struct context *context)
{
    return context->pending.call.argument;
}

static int ask(stage *work, struct question *question)
{
    return change_run_alone(&(struct captured_call){.argument = question}, work);
}

/* The policy of a file's directory, or a directory's own. */
static struct dir_policy *policy_for(struct writer *writer, const struct question *question,
                                     struct verdict *verdict, int *error)
{
    const char *path = question->path;
    const char *name = strrchr(path, '/') + 1;
    size_t length = question->is_directory ? strlen(path) : (size_t)(name - path) - 1;
    struct dir_policy *policy = dir_policy_find(writer, path, length, -1, error);
    if (policy)
        *verdict = question->is_directory ? policy->verdict
                                          : dir_policy_judge(writer, policy, name, false);
    return policy;
}

static int explain_stage(struct context *context)
{
    struct writer *writer = &context->writer;
    struct layout_answer *answer = question_of(context)->answer;
    struct verdict verdict;
    int error = 0;
    const struct dir_policy *policy = policy_for(writer, question_of(context), &verdict, &error);
    if (!policy)
        return error;
    struct file_info info;
    bool exists = sys_stat(AT_FDCWD, dir_policy_path(policy), 0, &info) == 0;
    answer->coverage = verdict.coverage;
    answer->placement = placement_choose(writer, policy, exists ? &info.state : NULL);
    answer->is_off_disk = answer->placement == PLACEMENT_USER_STORE && !policy->keeps_tree_clear &&
                          user_dirs_state_device(writer) != policy->device;
    struct text store = text_start(answer->store, sizeof answer->store);
    if (answer->placement == PLACEMENT_STORE) {
        text_add(&store, policy->store->path);
        text_add(&store, "/");
        text_add(&store, store_name_in(policy->store));
    } else if (answer->placement == PLACEMENT_MOUNT_STORE) {
        text_add(&store, policy->mount_top->path);
        text_add(&store, "/");
        text_add(&store, writer->user_dirs.mount_store);
    } else if (answer->placement == PLACEMENT_USER_STORE) {
        text_add(&store, user_dirs_state(writer));
        text_add(&store, "/" USER_STORE_NAME);
    }
    text_copy(answer->rule_file, sizeof answer->rule_file,
              verdict.rules ? verdict.rules->path : "");
    answer->rule_line = verdict.rules ? verdict.rule.line : 0;
    struct text rule = text_start(answer->rule, sizeof answer->rule);
    if (verdict.rules)
        text_add_bytes(&rule, verdict.rule.text, verdict.rule.length);
    return 0;
}

int layout_explain(const char *path, bool is_directory, struct layout_answer *answer)
{
    return ask(explain_stage,
               &(struct question){.path = path, .is_directory = is_directory, .answer = answer});
}

static int is_excluded_stage(struct context *context)
{
    struct verdict verdict;
    int error = 0;
    if (!policy_for(&context->writer, question_of(context), &verdict, &error))
        return error;
    question_of(context)->is_so = verdict.coverage == COVERAGE_EXCLUDED ||
                                  verdict.coverage == COVERAGE_HISTORY ||
                                  verdict.coverage == COVERAGE_CACHE;
    return 0;
}

bool layout_is_excluded(const char *path, bool is_directory)
{
    struct question question = {.path = path, .is_directory = is_directory};
    return ask(is_excluded_stage, &question) == 0 && question.is_so;
}

static int may_skip_names_stage(struct context *context)
{
    struct verdict verdict;
    int error = 0;
    const struct dir_policy *policy =
        policy_for(&context->writer, question_of(context), &verdict, &error);
    const char *state = context->writer.user_dirs.state;
    if (!policy)
        return error;
    /* The way down to the state directory is made without a record. */
    bool leads_to_state =
        strncmp(state, policy->path, policy->length) == 0 && state[policy->length] == '/';
    question_of(context)->is_so = policy->has_any_rules || policy->is_temporary || leads_to_state;
    return 0;
}

bool layout_may_skip_names(const char *directory)
{
    struct question question = {.path = directory, .is_directory = true};
    return ask(may_skip_names_stage, &question) == 0 && question.is_so;
}

static int make_store_stage(struct context *context)
{
    struct verdict verdict;
    int error = 0;
    struct dir_policy *policy =
        policy_for(&context->writer, question_of(context), &verdict, &error);
    if (!policy)
        return error;
    return store_prepare(&context->writer, policy, true);
}

int layout_make_store(const char *directory)
{
    return ask(make_store_stage, &(struct question){.path = directory, .is_directory = true});
}

/* Returns the last name of `path`, and puts what comes before it in `parent`. */
static const char *split_path(const char *path, char parent[PATH_CAPACITY])
{
    const char *name = strrchr(path, '/') + 1;
    struct text text = text_start(parent, PATH_CAPACITY);
    text_add_bytes(&text, path, (size_t)(name - path));
    return name;
}

static int move_home_stage(struct context *context)
{
    struct writer *writer = &context->writer;
    char *parent = context->buffers[0].parent;
    struct entry to = {.name = split_path(question_of(context)->path, parent)};
    struct file_info info;
    int error = sys_stat(AT_FDCWD, parent, 0, &info);
    if (!error)
        error = live_dir_open(writer, AT_FDCWD, parent, &info, &to.dir);
    const char *name = split_path(question_of(context)->home, parent);
    int above = error ? error : sys_open(AT_FDCWD, parent, O_PATH | O_DIRECTORY, 0);
    error = above < 0 ? above : relocate_store_home(writer, above, name, to);
    sys_close(above);
    writer_announce_layout(writer, false);
    return error;
}

int layout_move_home(const char *home, const char *directory)
{
    return ask(move_home_stage, &(struct question){.path = directory, .home = home});
}

static int announce_stage(struct context *context)
{
    writer_announce_layout(&context->writer, false);
    return 0;
}

void layout_announce_change(void)
{
    ask(announce_stage, NULL);
}

/* Copies, as the writer's own strings go at each reset. */
static struct {
    char state[PATH_MAX];
    char spare_state[NAME_CAPACITY];
    char deserted_state[PATH_MAX]; /* the usual directory while the refuge serves, or "" */
    char config[PATH_MAX];
    bool is_known;
} known_dirs;

static int copy_user_dirs_stage(struct context *context)
{
    struct writer *writer = &context->writer;
    int error = 0;
    if (question_of(context)->creates) {
        int fd = user_dirs_open(writer, ".");
        error = fd < 0 ? fd : 0;
        sys_close(fd);
    }
    const char *state = user_dirs_state(writer);
    text_copy(known_dirs.state, PATH_MAX, state);
    text_copy(known_dirs.deserted_state, PATH_MAX,
              state == writer->user_dirs.refuge ? writer->user_dirs.state : "");
    text_copy(known_dirs.spare_state, NAME_CAPACITY, writer->user_dirs.spare_state);
    text_copy(known_dirs.config, PATH_MAX, writer->user_dirs.config);
    known_dirs.is_known = true;
    return error;
}

static bool learn_user_dirs(bool create)
{
    return (known_dirs.is_known && !create) ||
           ask(copy_user_dirs_stage, &(struct question){.creates = create}) == 0;
}

const char *layout_state_directory(bool create)
{
    return learn_user_dirs(create) ? known_dirs.state : NULL;
}

const char *const *layout_state_directories(void)
{
    static const char *all[4];
    size_t count = 0;
    if (learn_user_dirs(false)) {
        all[count++] = known_dirs.state;
        if (strcmp(known_dirs.state, known_dirs.spare_state) != 0)
            all[count++] = known_dirs.spare_state;
        if (known_dirs.deserted_state[0])
            all[count++] = known_dirs.deserted_state;
    }
    all[count] = NULL;
    return all;
}

void layout_look_again(void)
{
    known_dirs.is_known = false;
}

/* Making that directory as well would put it in the way of the undo that is to bring it back. */
bool layout_state_may_return(void)
{
    if (!learn_user_dirs(false) || !known_dirs.deserted_state[0])
        return false;
    const char *usual = known_dirs.deserted_state;
    char parent[PATH_MAX];
    text_copy(parent, (size_t)(strrchr(usual, '/') - usual) + 1, usual);
    struct file_info info;
    return sys_stat(AT_FDCWD, parent, 0, &info) == 0 && info.state.uid == (uid_t)SYS(geteuid);
}

static int return_state_stage(struct context *context)
{
    return context->writer.is_isolated ? state_return(&context->writer) : ERROR_NEEDS_ISOLATION;
}

int layout_return_state(void)
{
    layout_look_again();
    return ask(return_state_stage, NULL);
}

const char *layout_config_directory(void)
{
    return learn_user_dirs(false) ? known_dirs.config : "";
}
