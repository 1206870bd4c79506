#include "shim/log/dir_policy.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "config.h"
#include "shim/log/project.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* Not a pointer, which the loader would have to relocate in every process. */
typedef char listed_name[16];

static const listed_name SYSTEM_TREES[] = {
    "/proc", "/sys", "/dev",   "/run",   "/usr",    "/etc",  "/var",  "/bin",
    "/sbin", "/lib", "/lib32", "/lib64", "/libx32", "/boot", "/snap", "/nix",
};
static const listed_name USER_TREES_IN_SYSTEM[] = {"/var/tmp", "/var/home", "/var/roothome",
                                                   "/run/media"};
static const listed_name TEMPORARY_DIRECTORIES[] = {"/tmp", "/var/tmp"};

static bool is_among(const char *string, const listed_name *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (strcmp(string, list[i]) == 0)
            return true;
    return false;
}

bool name_steers_layout(const struct dir_policy *policy, const char *name)
{
    /* Within a project, as in node_modules, one more mark changes nothing. */
    bool may_become_project = !policy || !policy->shuns_sidecars;
    return strcmp(name, IGNORE_FILE_NAME) == 0 ||
           (may_become_project && project_mark_of(name) != PROJECT_MARK_NONE);
}

bool coverage_is_saved(const struct writer *writer, enum coverage coverage)
{
    if (coverage == COVERAGE_HISTORY || coverage == COVERAGE_EXCLUDED)
        return false;
    return coverage == COVERAGE_VERSIONED || (writer->run->flags & RUN_EVERYWHERE);
}

/* In writer->path, so it lasts only until the next use of that. */
static char *entry_path(struct writer *writer, const struct dir_policy *policy, const char *name)
{
    struct text text = text_start(writer->path, sizeof writer->path);
    text_add_bytes(&text, policy->path, policy->length);
    text_add(&text, "/");
    text_add(&text, name);
    return writer->path;
}

static bool stat_entry(struct writer *writer, const struct dir_policy *policy, const char *name,
                       struct file_info *info)
{
    if (policy->surveyed_fd >= 0)
        return sys_stat(policy->surveyed_fd, name, AT_SYMLINK_NOFOLLOW, info) == 0;
    return sys_stat_deep(entry_path(writer, policy, name), info) == 0;
}

/* By identity, since the user may name a directory through a symbolic link. */
static bool is_same_directory(struct writer *writer, const struct dir_policy *policy,
                              const char *path)
{
    struct file_info named;
    struct file_info own;
    return path[0] && stat_entry(writer, policy, ".", &own) &&
           sys_stat(AT_FDCWD, path, 0, &named) == 0 && file_is_same(&named, &own);
}

int rules_load(struct writer *writer, struct rule_file *rules, const char *path, uid_t owner)
{
    struct file_info info;
    int fd = sys_open(AT_FDCWD, path, O_RDONLY | O_NONBLOCK | O_NOCTTY, 0);
    if (fd < 0)
        return fd == -EMFILE ? fd : 0;
    sys_stat_fd(fd, &info);
    size_t size = info.state.size;
    bool is_trusted = ignore_file_is_trusted(info.state.uid, writer->user, owner);
    bool has_text = S_ISREG(info.state.mode) && size > 0 && size <= IGNORE_SIZE_LIMIT;
    if (is_trusted && has_text) {
        char *raw = heap_take(&writer->cache, size);
        char *text = heap_zeroed(&writer->cache, 2 * size + 1);
        const char *file = heap_string(&writer->cache, path, "");
        ssize_t length = raw && text && file ? sys_read_at(fd, raw, size, 0) : -1;
        if (length > 0)
            *rules = (struct rule_file){file, text, ignore_decode(raw, (size_t)length, text)};
        heap_give(&writer->cache, raw);
    }
    sys_close(fd);
    return 0;
}

/* False if no rule of this directory's matches. Only the user's own can include a system tree. */
static bool apply_rules(const struct dir_policy *policy, const char *path, bool is_directory,
                        struct verdict *verdict)
{
    const struct rule_file *rules = &policy->rules;
    struct ignore_rule rule;
    enum ignore_verdict said = IGNORE_SILENT;
    if (rules->text)
        said = ignore_match(rules->text, rules->length, path + policy->length + 1, is_directory,
                            &rule);
    if (said == IGNORE_SILENT)
        return false;
    if (said == IGNORE_EXCLUDES)
        *verdict = (struct verdict){COVERAGE_EXCLUDED, rules, rule};
    else if (!policy->parent || verdict->coverage == COVERAGE_VERSIONED)
        *verdict = (struct verdict){COVERAGE_VERSIONED, rules, rule};
    return true;
}

/*
 * The user's own rules come first, then the nearest ignore file's. As in git, an ignore file can't
 * bring back what lies in an excluded directory.
 */
static void judge_by_rules(struct writer *writer, const struct dir_policy *policy, const char *name,
                           bool is_directory, struct verdict *verdict)
{
    if (!policy->has_any_rules || verdict->coverage == COVERAGE_HISTORY)
        return;
    const char *path = entry_path(writer, policy, name);
    const struct dir_policy *root = policy;
    while (root->parent)
        root = root->parent;
    if (apply_rules(root, path, is_directory, verdict) || verdict->coverage == COVERAGE_EXCLUDED)
        return;
    for (; policy->parent; policy = policy->parent)
        if (apply_rules(policy, path, is_directory, verdict))
            return;
}

struct verdict dir_policy_judge(struct writer *writer, const struct dir_policy *policy,
                                const char *name, bool is_directory)
{
    struct verdict verdict = policy->verdict;
    if (name_is_history(name))
        return (struct verdict){.coverage = COVERAGE_HISTORY};
    if (policy->is_temporary && !is_directory && verdict.coverage == COVERAGE_VERSIONED)
        verdict = (struct verdict){.coverage = COVERAGE_TEMPORARY};
    judge_by_rules(writer, policy, name, is_directory, &verdict);
    return verdict;
}

static bool is_state_directory(struct writer *writer, const struct dir_policy *policy,
                               const char *name)
{
    return strcmp(policy->path, writer->user_dirs.spare_state) == 0 ||
           (strcmp(name, "wayback") == 0 &&
            is_same_directory(writer, policy, writer->user_dirs.state));
}

/* What holds for a directory before any ignore rule. Also sets `is_temporary`. */
static enum coverage built_in_coverage(struct writer *writer, struct dir_policy *policy,
                                       const char *name, bool sees_store)
{
    enum coverage inherited = policy->parent->verdict.coverage;
    if (inherited == COVERAGE_HISTORY || name_is_history(name) ||
        is_state_directory(writer, policy, name))
        return COVERAGE_HISTORY;
    if (inherited == COVERAGE_EXCLUDED)
        return inherited;
    /* A store, or a run begun here, shows that the user wants history even in a system tree. */
    if (sees_store || strcmp(policy->path, writer->run->directory) == 0)
        return COVERAGE_VERSIONED;
    const char *temporary = writer->user_dirs.temporary;
    bool may_be_tmpdir = strstr(temporary, name) != NULL; /* spares most directories two stats */
    policy->is_temporary =
        is_among(policy->path, TEMPORARY_DIRECTORIES, COUNT(TEMPORARY_DIRECTORIES)) ||
        (may_be_tmpdir && is_same_directory(writer, policy, temporary));
    if (is_among(policy->path, USER_TREES_IN_SYSTEM, COUNT(USER_TREES_IN_SYSTEM)))
        return COVERAGE_VERSIONED;
    if (is_among(policy->path, SYSTEM_TREES, COUNT(SYSTEM_TREES)))
        return COVERAGE_SYSTEM;
    if (strcmp(name, ".cache") == 0 &&
        is_same_directory(writer, policy->parent, writer->user_dirs.user_home))
        return COVERAGE_CACHE;
    return inherited;
}

static bool has_entry(struct writer *writer, const struct dir_policy *policy, const char *name,
                      struct file_info *info)
{
    return !policy->was_empty && stat_entry(writer, policy, name, info);
}

/* A bare repository, or the top of a work tree or of another project. */
static bool is_project(struct writer *writer, const struct dir_policy *policy, const char *name,
                       uid_t owner)
{
    size_t length = strlen(name);
    if (length > 4 && strcmp(name + length - 4, ".git") == 0)
        return true;
    if (policy->was_empty)
        return false;
    /* A stray manifest in /tmp or in $HOME must not claim all that lies beneath. */
    if (owner == writer->user && !policy->is_temporary) {
        if (!project_has_mark(entry_path(writer, policy, "."), PROJECT_MARK_MANIFEST))
            return false;
        if (!is_same_directory(writer, policy, writer->user_dirs.user_home))
            return true;
    }
    return project_has_mark(entry_path(writer, policy, "."), PROJECT_MARK_WORK_TREE);
}

/* Whether we could make directories in it, which its owner may then want to copy. */
static bool is_others_to_copy(const struct writer *writer, const struct file_state *state)
{
    const uid_t unmapped = 65534; /* in a user namespace, root's directories have this owner */
    bool is_others = state->uid != writer->user && state->uid != 0 && state->uid != unmapped;
    return is_others && (writer->user == 0 || (state->mode & (S_IWGRP | S_IWOTH)));
}

/*
 * Returns the directory's owner. A bind mount or a subvolume holds the same disk's files, and so
 * counts as part of the mount above it.
 */
static uid_t survey_mount(struct writer *writer, struct dir_policy *policy)
{
    const struct dir_policy *parent = policy->parent;
    struct file_info info;
    if (!has_entry(writer, policy, ".", &info))
        info = (struct file_info){.state.uid = writer->user,
                                  .device = parent ? parent->device : 0,
                                  .mount = parent ? parent->mount : 0};
    policy->device = info.device;
    policy->mount = info.mount;
    bool continues =
        parent && (info.device == parent->device || (info.mount && info.mount == parent->mount));
    policy->mount_top = continues ? parent->mount_top : policy;
    bool is_inherited = continues && parent->is_in_others_tree;
    policy->is_in_others_tree = is_inherited || (parent && is_others_to_copy(writer, &info.state));
    return info.state.uid;
}

static enum git_store survey_git(struct writer *writer, const struct dir_policy *policy)
{
    struct file_info git;
    struct file_info inner;
    if (!has_entry(writer, policy, GIT_NAME, &git))
        return GIT_STORE_NONE;
    if (!S_ISDIR(git.state.mode))
        return GIT_STORE_NO_ROOM;
    if (git.state.uid != writer->user)
        return GIT_STORE_NONE;
    if (has_entry(writer, policy, GIT_STORE_PATH, &inner))
        return inner.state.uid == writer->user ? GIT_STORE_PRESENT : GIT_STORE_NONE;
    bool is_repository = has_entry(writer, policy, GIT_NAME "/HEAD", &inner);
    bool is_same_mount = git.device == policy->device && git.mount == policy->mount;
    return is_repository && is_same_mount ? GIT_STORE_DUE : GIT_STORE_NONE;
}

/* Works out a directory's policy from its parent's, and from the names in it. */
static int survey(struct writer *writer, struct dir_policy *policy)
{
    struct dir_policy *parent = policy->parent;
    const char *name = policy->path + parent->length + 1;
    struct file_info info;
    uid_t owner = survey_mount(writer, policy);
    bool sees_store = has_entry(writer, policy, STORE_NAME, &info) && S_ISDIR(info.state.mode);
    policy->has_store = sees_store && info.state.uid == writer->user;

    enum coverage coverage = built_in_coverage(writer, policy, name, sees_store);
    policy->verdict = coverage == parent->verdict.coverage ? parent->verdict
                                                           : (struct verdict){.coverage = coverage};
    judge_by_rules(writer, parent, name, true, &policy->verdict);

    bool is_saved = coverage_is_saved(writer, policy->verdict.coverage);
    policy->keeps_tree_clear = parent->keeps_tree_clear;
    if (policy->has_store)
        policy->store = policy;
    else if (policy->mount_top != policy)
        policy->store = parent->store;
    policy->shuns_sidecars = parent->shuns_sidecars || sees_store || name[0] == '.';
    if (!policy->shuns_sidecars && is_saved)
        policy->shuns_sidecars = is_project(writer, policy, name, owner);
    /* A store would make a system tree versioned for good, and /tmp is everyone's. */
    bool may_get_store = policy->verdict.coverage == COVERAGE_VERSIONED && !policy->is_temporary;
    if (!policy->store && policy->shuns_sidecars && may_get_store)
        policy->store = policy;
    if (policy->store == policy)
        policy->git_store = survey_git(writer, policy);
    policy->has_store |= policy->git_store == GIT_STORE_PRESENT;

    int error = 0;
    if (is_saved && has_entry(writer, policy, IGNORE_FILE_NAME, &info))
        error =
            rules_load(writer, &policy->rules, entry_path(writer, policy, IGNORE_FILE_NAME), owner);
    policy->has_any_rules = parent->has_any_rules || policy->rules.text;
    return error;
}

int rules_load_of_user(struct writer *writer, struct rule_file *file, const char *name)
{
    if (!writer->user_dirs.config[0])
        return 0;
    struct text path = text_start(writer->path, sizeof writer->path);
    text_add(&path, writer->user_dirs.config);
    text_add(&path, "/");
    text_add(&path, name);
    return rules_load(writer, file, writer->path, writer->user);
}

static int read_placement(struct writer *writer, struct dir_policy *root)
{
    struct rule_file config = {0};
    int error = rules_load_of_user(writer, &config, USER_CONFIG_NAME);
    for (char *rest = config.text; rest && *rest;) {
        struct config_line line;
        rest = config_take_line(rest, &line);
        enum config_placement placement = config_placement_of(&line);
        if (placement == CONFIG_PLACEMENT_HOME || placement == CONFIG_PLACEMENT_TREE)
            root->keeps_tree_clear = placement == CONFIG_PLACEMENT_HOME;
    }
    return error;
}

static int survey_root(struct writer *writer, struct dir_policy *root)
{
    struct file_info info;
    writer->cache_time = sys_now();
    writer->layout_seen = writer->shared->layout_changes;
    survey_mount(writer, root);
    root->has_store = stat_entry(writer, root, STORE_NAME, &info) && S_ISDIR(info.state.mode) &&
                      info.state.uid == writer->user;
    root->store = root->has_store ? root : NULL;
    int error = rules_load_of_user(writer, &root->rules, USER_RULES_NAME);
    root->has_any_rules = root->rules.text != NULL;
    return error ? error : read_placement(writer, root);
}

/* What the caller knows of a directory. */
struct sighting {
    const char *path;
    size_t length;
    int fd; /* or -1 */
    bool is_empty;
};

static struct dir_policy *find_or_add(struct writer *writer, struct dir_policy *parent,
                                      struct sighting seen, int *error)
{
    struct heap *heap = &writer->cache;
    const char *path = seen.path;
    size_t length = seen.length;
    struct dir_policy *policy;
    HASH_FIND(hh, writer->policies, path, length, policy);
    if (policy)
        return policy;
    policy = heap_zeroed(heap, sizeof *policy + length + 1);
    if (policy) {
        policy->path = memcpy(policy + 1, path, length);
        policy->length = length;
        policy->parent = parent;
        policy->was_empty = seen.is_empty;
        policy->surveyed_fd = seen.fd;
        *error = parent ? survey(writer, policy) : survey_root(writer, policy);
        policy->surveyed_fd = -1;
        if (*error)
            return NULL;
        HASH_ADD_KEYPTR(hh, writer->policies, policy->path, length, policy);
    }
    if (policy && TABLE_HOLDS(policy->hh))
        return policy;
    *error = -ENOMEM;
    return NULL;
}

struct dir_policy *dir_policy_find(struct writer *writer, const char *path, size_t length, int fd,
                                   int *error)
{
    struct dir_policy *policy;
    if (length == 1)
        length = 0; /* the root */
    HASH_FIND(hh, writer->policies, path, length, policy);
    if (policy)
        return policy;
    /* Surveying uses the scratch buffer, in which the caller may hold the path. */
    char *copy = heap_take(&writer->cache, length + 1);
    *error = copy ? 0 : -ENOMEM;
    if (copy)
        policy = find_or_add(
            writer, NULL, (struct sighting){.path = memcpy(copy, path, length), .fd = -1}, error);
    while (policy && policy->length < length) {
        const char *slash = memchr(copy + policy->length + 1, '/', length - policy->length - 1);
        struct sighting next = {.path = copy, .length = length, .fd = fd};
        if (slash)
            next = (struct sighting){.path = copy, .length = (size_t)(slash - copy), .fd = -1};
        policy = find_or_add(writer, policy, next, error);
    }
    heap_give(&writer->cache, copy);
    return policy;
}

void dir_policy_note_made(struct writer *writer, struct dir_policy *parent, const char *name)
{
    int error;
    const char *path = entry_path(writer, parent, name);
    struct sighting made = {.path = path, .length = strlen(path), .fd = -1, .is_empty = true};
    find_or_add(writer, parent, made, &error);
}

/* The memory stays until writer_forget_layout, as other policies may have it for their parent. */
void dir_policy_forget(struct writer *writer, struct dir_policy *parent, const char *name)
{
    struct heap *heap = &writer->cache;
    struct dir_policy *policy;
    const char *path = entry_path(writer, parent, name);
    HASH_FIND(hh, writer->policies, path, strlen(path), policy);
    if (policy)
        HASH_DELETE(hh, writer->policies, policy);
}
