#include "cli/gc/rebuildable.h"

#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"

static const char *const MARKERS[] = {"CACHEDIR.TAG", "pyvenv.cfg", "conda-meta", NULL};

static const char *const ENDINGS[] = {
    "/node_modules",
    "/__pycache__",
    "/site-packages",
    "/.venv",
    "/.tox",
    "/.cache",
    "/.npm",
    "/.pnpm-store",
    "/pnpm/store",
    "/.yarn/cache",
    "/.bun/install/cache",
    "/.cargo/registry",
    "/.cargo/git",
    "/go/pkg/mod",
    "/.m2/repository",
    "/.gradle/caches",
    "/.nuget/packages",
    NULL,
};

bool rebuildable_is_marker(const char *name)
{
    for (const char *const *marker = MARKERS; *marker; marker++)
        if (strcmp(name, *marker) == 0)
            return true;
    return false;
}

void rebuildables_note_name(struct rebuildables *known, const char *folder, const char *name)
{
    if (rebuildable_is_marker(name))
        strings_add(&known->marked, folder);
}

bool rebuildable_by_path(const char *folder)
{
    size_t length = strlen(folder);
    for (const char *const *ending = ENDINGS; *ending; ending++)
        if (length >= strlen(*ending) && strcmp(folder + length - strlen(*ending), *ending) == 0)
            return true;
    return false;
}

static bool has_entry(const char *folder, const char *name)
{
    char *path = path_join(folder, name);
    bool exists = path_mode(path) != 0;
    free(path);
    return exists;
}

/* `python -m venv .` puts a marker beside the sources of a work tree. */
static bool has_marker(const char *folder)
{
    for (const char *const *marker = MARKERS; *marker; marker++)
        if (has_entry(folder, *marker))
            return !has_entry(folder, ".git");
    return false;
}

bool rebuildables_have(struct rebuildables *known, const char *folder)
{
    char *path = memory_string(folder);
    bool is_marked = false;
    for (char *slash; !is_marked && (slash = strrchr(path, '/')); *slash = '\0') {
        if (strings_add(&known->looked_at, path) && (rebuildable_by_path(path) || has_marker(path)))
            strings_add(&known->marked, path);
        is_marked = strings_have(&known->marked, path);
    }
    free(path);
    return is_marked;
}

void rebuildables_release(struct rebuildables *known)
{
    strings_release(&known->looked_at);
    strings_release(&known->marked);
}
