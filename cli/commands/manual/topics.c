/* The tables that --help and the man page share. */
#include "cli/commands/manual/manual.h"

const struct example WHEN_FORMS[] = {
    {"-1, -2", "versions back; of a deleted file, -1 is its last content"},
    {"v1, v2", "versions counted from the oldest, as log numbers them"},
    {"c1, c2", "before the newest N changes, as log --writes lists them"},
    {"10m, 2h, 3d, yesterday", "that long ago; also \"10 minutes ago\""},
    {"14:30, 2026-12-20", "local time; also \"2026-12-20 14:30:05\" and ISO 8601"},
    {"3pm, noon", "that time today; also \"yesterday at 3pm\""},
    {"today, tuesday, Dec 20", "the start of the latest such day; also \"last tuesday at noon\""},
    {"r7, r7.3", "just before that run, or that step"},
    {"1766210000.5", "Unix time, of nine digits or more"},
    {"now", "the present"},
    {"any other word", "a named snapshot"},
    {0},
};

const struct example EXIT_STATUSES[] = {
    {"0", "done"},
    {"1", "failed, or nothing was found"},
    {"2", "wrong usage"},
    {"3", "a version can't be rebuilt, or a later change is in the way"},
    {0},
};

const struct example FIRST_STEPS[] = {
    {"wayback run -- ./cleanup.sh", "run a command, and keep what it destroys"},
    {"wayback undo", "take all of it back"},
    {"wayback log notes.txt", "list the versions of a file"},
    {"wayback revert notes.txt", "put back the one before this"},
    {0},
};

const struct example VARIABLES[] = {
    {"LD_PRELOAD",
     "with the path of libwayback.so in it, a program's changes are recorded as one run"},
    {"WAYBACK_DISABLE", "1 turns the shim off for a command"},
    {"WAYBACK_ON_ERROR", "continue lets a change through, with a warning, when it can't be saved"},
    {"WAYBACK_SYNC", "1 makes each record durable before its change"},
    {"WAYBACK_TRACE", "a file that gets a line for each decision: what is saved, how, or why not"},
    {"WAYBACK_PROMPT", "the mark before the prompt of a wrapped shell"},
    {"XDG_STATE_HOME", "takes the place of ~/.local/state"},
    {"XDG_CONFIG_HOME", "takes the place of ~/.config"},
    {"NO_COLOR", "turns colour off, unless it is empty"},
    {"TZ", "the zone in which times are read and shown"},
    {0},
};

const struct example FILES[] = {
    {"NAME.versionfs!version", "the undo log of the file NAME"},
    {".versionfs!version", "a directory's catalog of names and attributes"},
    {".versionfs!store/", "the same logs for a whole tree, in one place"},
    {".versionfs!store.UID/", "one user's logs for the shared folders of a mount"},
    {".waybackignore", "what not to version, in gitignore syntax"},
    {"~/.local/state/wayback/", "runs, snapshots, caches and the user's own store"},
    {"~/.config/wayback/config", "the rules of retention, in lines such as 'max-age = 90d'"},
    {"~/.config/wayback/ignore", "the rules that exclude and include write"},
    {0},
};
