#include "cli/run/agents.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/run/runner.h"
#include "launch/step.h"

/* The hooks find the CLI by this, so that their text is the same on every machine. */
#define CLI_VARIABLE "WAYBACK_CLI"
#define STEP_IN_QUOTES "\\\"$" CLI_VARIABLE "\\\" step" /* within a string of JSON or TOML */
#define HOOKS_DIRECTORY "hooks/"                        /* in the state directory */

enum {
    MOST_PLACES = 10
};

/* `rest`, after the variable's value or else after `usual` in the home directory. */
struct place {
    const char *variable; /* or NULL */
    const char *usual;    /* may be absolute; or NULL */
    const char *rest;     /* a * in it stands for anything */
    bool holds_work;      /* it lies within the state, and is a part of the run all the same */
};

struct agent {
    const char *name;
    const char *package; /* as npx takes it */
    int (*connect)(struct agent_session *session);
    const char *no_server;    /* the option that keeps it out of a shared server */
    const char *other_server; /* one that excludes that option */
    struct place state[MOST_PLACES];
};

static int connect_claude(struct agent_session *session);
static int connect_codex(struct agent_session *session);
static int connect_opencode(struct agent_session *session);
static int connect_gemini(struct agent_session *session);

/* ~/.cache is not versioned, but a cache that XDG_CACHE_HOME has moved is. */
static const struct agent AGENTS[] = {
    {
        "claude",
        "@anthropic-ai/claude-code",
        connect_claude,
        .state = {{"CLAUDE_CONFIG_DIR", ".claude", .rest = ""},
                  {NULL, ".claude.json", .rest = "*"},
                  {"XDG_DATA_HOME", ".local/share", .rest = "/claude"},
                  {"XDG_STATE_HOME", ".local/state", .rest = "/claude"},
                  {"XDG_CACHE_HOME", ".cache", .rest = "/claude*"},
                  {NULL, ".local/bin", .rest = "/claude"}},
    },
    {
        "codex",
        "@openai/codex",
        connect_codex,
        .no_server = "--no-daemon",
        .other_server = "--remote",
        .state = {{"CODEX_HOME", ".codex", .rest = ""},
                  {"CODEX_HOME", ".codex", "/worktrees", .holds_work = true},
                  {"CODEX_SQLITE_HOME", NULL, .rest = "/*.sqlite*"},
                  {"TMPDIR", "/tmp", .rest = "/codex-bwrap-*"},
                  {NULL, "/tmp", .rest = "/codex-daemon-*"}},
    },
    {
        "opencode",
        "opencode-ai",
        connect_opencode,
        .state = {{"XDG_DATA_HOME", ".local/share", .rest = "/opencode"},
                  {"XDG_DATA_HOME", ".local/share", "/opencode/worktree", .holds_work = true},
                  {"XDG_STATE_HOME", ".local/state", .rest = "/opencode"},
                  {"XDG_CONFIG_HOME", ".config", .rest = "/opencode"},
                  {"XDG_CACHE_HOME", ".cache", .rest = "/opencode"},
                  {"OPENCODE_DB", NULL, .rest = "*"},
                  {NULL, ".opencode", .rest = ""},
                  {"TMPDIR", "/tmp", .rest = "/opencode"},
                  {NULL, "/", .rest = "*/.git/opencode"}},
    },
    {
        "gemini",
        "@google/gemini-cli",
        connect_gemini,
        .state = {{"GEMINI_CLI_HOME", "", .rest = "/.gemini"},
                  {"TMPDIR", "/tmp", .rest = "/gemini-shell-*"}},
    },
};

/* Programs that start the one which is named among their words. */
static const char *const WRAPPERS[] = {"env",  "timeout", "nice",   "ionice", "nohup",
                                       "time", "setsid",  "stdbuf", "npx",    "bunx",
                                       "pnpx", "pnpm",    "node",   "mise"};

/* Finding the agent. */

static bool is_wrapper(const char *word)
{
    for (size_t i = 0; i < sizeof WRAPPERS / sizeof *WRAPPERS; i++)
        if (strcmp(path_name(word), WRAPPERS[i]) == 0)
            return true;
    return false;
}

static const struct agent *agent_named(const char *word)
{
    for (const struct agent *agent = AGENTS; agent < AGENTS + sizeof AGENTS / sizeof *AGENTS;
         agent++) {
        size_t length = strlen(agent->package);
        bool is_package =
            name_has_prefix(word, agent->package) && (!word[length] || word[length] == '@');
        if (is_package || strcmp(path_name(word), agent->name) == 0)
            return agent;
    }
    return NULL;
}

/* An option, a number or a variable. Any other word is the program. */
static bool belongs_to_wrapper(const char *word)
{
    bool is_verb = strcmp(word, "exec") == 0 || strcmp(word, "dlx") == 0;
    bool is_signal_or_name = !word[strspn(word, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789")];
    return is_verb || is_signal_or_name || strchr("-0123456789", word[0]) || strchr(word, '=');
}

struct agent_session agent_find(char **argv)
{
    for (size_t i = 0; argv[i]; i++) {
        if (i && belongs_to_wrapper(argv[i]))
            continue;
        if (!is_wrapper(argv[i]))
            return (struct agent_session){agent_named(argv[i]), argv, .position = i};
    }
    return (struct agent_session){.argv = argv};
}

bool agent_starts_in_shell(const struct agent_session *session)
{
    for (size_t i = 0; i < session->position; i++)
        if (strcmp(path_name(session->argv[i]), "npx") == 0)
            return true;
    return step_shell_command(session->argv + session->position) != NULL;
}

/* As the agent will have it, after `env NAME=VALUE`. NULL if it is unset or empty. */
static const char *variable_of(const struct agent_session *session, const char *name)
{
    const char *value = getenv(name);
    for (size_t i = 0; i < session->position; i++)
        if (variable_is_named(session->argv[i], name))
            value = session->argv[i] + strlen(name) + 1;
    return value && value[0] ? value : NULL;
}

static bool has_option(const struct agent_session *session, const char *option)
{
    char **word = session->argv + session->position + 1;
    for (; *word && strcmp(*word, "--") != 0; word++)
        if (strcmp(*word, option) == 0 || variable_is_named(*word, option))
            return true;
    return false;
}

static bool may_use_server(const struct agent_session *session)
{
    const struct agent *agent = session->agent;
    return agent && agent->no_server && !has_option(session, agent->no_server);
}

void agent_warn_of_server(char **argv)
{
    struct agent_session session = agent_find(argv);
    if (!may_use_server(&session))
        return;
    const char *name = session.agent->name;
    message("%s can do its work in a shared server, whose changes are not seen", name);
    hint("use 'wayback agent %s', or give it %s", name, session.agent->no_server);
}

/* Its state. */

/* NULL if it is nowhere. The caller frees it. */
static char *place_path(const struct agent_session *session, const struct place *place)
{
    const char *value = place->variable ? variable_of(session, place->variable) : NULL;
    const char *home = variable_of(session, "HOME");
    if (!value && place->usual && place->usual[0] == '/')
        value = place->usual;
    if (!value && !(home && place->usual))
        return NULL;
    char *given = value ? memory_format("%s%s", value, place->rest)
                        : memory_format("%s/%s%s", home, place->usual, place->rest);
    char *path = path_resolve(given, true);
    free(given);
    return path;
}

void agent_set_state_apart(const struct agent_session *session)
{
    if (!session->agent)
        return;
    char *here = path_resolve(".", true);
    bool works_in_state = false;
    const struct place *places = session->agent->state;
    for (size_t i = 0; i < MOST_PLACES && places[i].rest; i++) {
        char *path = place_path(session, &places[i]);
        if (path)
            capture_journal(JOURNAL_APART, places[i].holds_work, path);
        works_in_state |= path && here && path_is_within(here, path);
        free(path);
    }
    /* What the user came to work on is never set apart. */
    if (works_in_state)
        capture_journal(JOURNAL_APART, true, here);
    free(here);
}

/* Connecting hooks. These return a negative errno. */

/* Before the user's own words, where a subcommand or a -- can't take it for theirs. */
static void add_word(struct agent_session *session, const char *word)
{
    size_t at = session->position + 1 + session->added;
    size_t count = at;
    while (session->argv[count])
        count++;
    char **argv = memory_zeroed((count + 2) * sizeof *argv);
    memcpy(argv, session->argv, at * sizeof *argv);
    memcpy(argv + at + 1, session->argv + at, (count - at) * sizeof *argv);
    argv[at] = (char *)word;
    if (session->added++)
        free(session->argv);
    session->argv = argv;
}

#define JSON_HOOK(event, command)                                                                  \
    "\"" event "\":[{\"hooks\":[{\"type\":\"command\",\"command\":\"" command "\"}]}]"
#define JSON_HOOKS(prompt, tool, command)                                                          \
    "{\"hooks\":{" JSON_HOOK(prompt, command) "," JSON_HOOK(tool, command) "}}"

/* Hooks from --settings and from a plugin both run beside the user's. */
static int connect_claude(struct agent_session *session)
{
    static const char HOOKS[] = JSON_HOOKS("UserPromptSubmit", "PreToolUse", STEP_IN_QUOTES);
    if (!has_option(session, "--settings")) {
        add_word(session, "--settings");
        add_word(session, HOOKS);
        return 0;
    }
    int error = state_file_install(HOOKS_DIRECTORY "claude/.claude-plugin/plugin.json",
                                   "{\"name\":\"wayback\"}");
    if (!error)
        error = state_file_install(HOOKS_DIRECTORY "claude/hooks/hooks.json", HOOKS);
    char *plugin = state_path(HOOKS_DIRECTORY "claude");
    if (!error)
        add_word(session, memory_format("--plugin-dir=%s", plugin));
    free(plugin);
    return error;
}

#define CODEX_HOOK(event)                                                                          \
    "hooks." event "=[{hooks=[{type=\"command\",command=\"" STEP_IN_QUOTES "\"}]}]"
#define CODEX_TRUST(event, hash)                                                                   \
    "\"/<session-flags>/config.toml:" event ":0:0\"={trusted_hash=\"sha256:" hash "\"}"

/*
 * codex runs a hook only if it is given the hash of its definition. The hashes here are those that
 * its app server reports for these two in hooks/list, so no other hook gains trust.
 */
static int connect_codex(struct agent_session *session)
{
    // clang-format off
    static const char *const SETTINGS[] = {
        CODEX_HOOK("UserPromptSubmit"),
        CODEX_HOOK("PreToolUse"),
        "hooks.state={"
            CODEX_TRUST("user_prompt_submit", "5ab9932a2783436c1f0eea59e5e673e28a3e3eb015264ff408008172067609c9") ","
            CODEX_TRUST("pre_tool_use", "4d493503e1a51c6e72fea8b1da9515a21fb9e65d99eb840f0677d11cf23691f3")
        "}",
    };
    // clang-format on
    for (size_t i = 0; i < sizeof SETTINGS / sizeof *SETTINGS; i++) {
        add_word(session, "-c");
        add_word(session, SETTINGS[i]);
    }
    return 0;
}

static const char OPENCODE_PLUGIN[] =
    "import { spawnSync } from 'node:child_process'\n"
    "export const Wayback = async ({ directory }) => {\n"
    "  const step = event => void spawnSync(process.env." CLI_VARIABLE ", ['step'],\n"
    "    { input: JSON.stringify({ cwd: directory, ...event }), stdio: ['pipe', 'ignore', "
    "'ignore'] })\n"
    "  return {\n"
    "    'chat.message': async (_, { parts }) =>\n"
    "      step({ prompt: parts.find(part => part.type === 'text' && !part.synthetic)?.text }),\n"
    "    'tool.execute.before': async ({ tool }, { args }) =>\n"
    "      step({ tool_name: tool, tool_input: args }),\n"
    "  }\n"
    "}\n";

#define OPENCODE_CONFIG_FOR(plugin)                                                                \
    "{\"$schema\":\"https://opencode.ai/config.json\",\"plugin\":[\"" plugin "\"]}"

/* Either variable adds a layer of settings, and the layers' plugins are loaded together. */
static int connect_opencode(struct agent_session *session)
{
    int error = state_file_install(HOOKS_DIRECTORY "opencode/wayback.js", OPENCODE_PLUGIN);
    if (!error)
        error = state_file_install(HOOKS_DIRECTORY "opencode/opencode.json",
                                   OPENCODE_CONFIG_FOR("./wayback.js"));
    if (error)
        return error;
    bool is_file_free = !variable_of(session, "OPENCODE_CONFIG");
    if (!is_file_free && variable_of(session, "OPENCODE_CONFIG_CONTENT"))
        return -EBUSY;
    char *path = state_path(is_file_free ? HOOKS_DIRECTORY "opencode/opencode.json"
                                         : HOOKS_DIRECTORY "opencode/wayback.js");
    char *content = memory_format(OPENCODE_CONFIG_FOR("%s"), path);
    if (is_file_free)
        setenv("OPENCODE_CONFIG", path, true);
    else if (!strpbrk(path, "\"\\"))
        setenv("OPENCODE_CONFIG_CONTENT", content, true);
    else
        error = -EINVAL;
    free(content);
    free(path);
    return error;
}

static int link_extension(struct agent_session *session, const char *state)
{
    char *target = state_path(HOOKS_DIRECTORY "gemini");
    char *directory = path_join(state, "extensions");
    char *link = path_join(directory, "wayback");
    int fd = sys_ensure_path(AT_FDCWD, directory, 0);
    sys_close(fd);
    int error = fd < 0 ? fd : symlink(target, link) == 0 ? 0 : -errno;
    /* Another session has made it, or was killed before it could remove it. */
    char *found = NULL;
    if (error == -EEXIST && path_read_link(link, &found) == 0 && strcmp(found, target) == 0)
        error = 0;
    session->link = error ? NULL : memory_string(link);
    free(found);
    free(link);
    free(directory);
    free(target);
    return error;
}

/*
 * gemini takes further settings only from root, and hooks otherwise only from an extension among
 * the user's. Another session that loads it meanwhile lacks the variable, so it does nothing there.
 */
static int connect_gemini(struct agent_session *session)
{
    static const char HOOKS[] = JSON_HOOKS(
        "BeforeAgent", "BeforeTool", "! printenv " CLI_VARIABLE " >/dev/null || " STEP_IN_QUOTES);
    int error = state_file_install(HOOKS_DIRECTORY "gemini/gemini-extension.json",
                                   "{\"name\":\"wayback\",\"version\":\"" WAYBACK_VERSION "\"}");
    if (!error)
        error = state_file_install(HOOKS_DIRECTORY "gemini/hooks/hooks.json", HOOKS);
    char *state = place_path(session, &session->agent->state[0]);
    if (!error)
        error = state ? link_extension(session, state) : -ENOENT;
    free(state);
    return error;
}

void agent_connect(struct agent_session *session)
{
    const struct agent *agent = session->agent;
    if (!agent)
        return;
    if (may_use_server(session) && has_option(session, agent->other_server))
        message("with %s, %s works in a server, whose changes are not seen", agent->other_server,
                agent->name);
    else if (may_use_server(session))
        add_word(session, agent->no_server);
    setenv(CLI_VARIABLE, runner_cli_path(), true);
    int error = agent->connect(session);
    if (!error)
        return;
    message("can't connect the hooks of %s: %s", agent->name,
            error == -EBUSY ? "the variables that could name them are in use" : strerror(-error));
    hint("each shell command that it starts is a step instead");
}

void agent_disconnect(struct agent_session *session)
{
    if (!session->link)
        return;
    unlink(session->link);
    path_climb(session->link);
    rmdir(session->link); /* unless the user has extensions too */
    free(session->link);
    session->link = NULL;
}
