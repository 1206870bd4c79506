#include "shim/log/project.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "sys.h"

enum {
    WORK_TREE_MARKS = 4, /* the first of MARKS */
    LISTING_LIMIT = 256, /* entries; past that, asking for each mark is cheaper */
};

/* Not pointers, which the loader would have to relocate in every process. */
static const char MARKS[][20] = {
    /* Work trees. */
    ".git", ".hg", ".svn", ".jj",
    /* Ignore files, and what they are most often for. */
    ".gitignore", ".hgignore", ".npmignore", ".dockerignore", ".containerignore", ".helmignore",
    ".gcloudignore", ".vercelignore", ".vscodeignore", ".Rbuildignore", ".env",
    /* Manifests. A Makefile is none: folders of documents have them too. */
    "package.json", "node_modules", "tsconfig.json", "deno.json", "deno.jsonc", "Cargo.toml",
    "go.mod", "go.work", "pyproject.toml", "setup.py", "setup.cfg", "requirements.txt", "Pipfile",
    "manage.py", "alembic.ini", "Gemfile", "composer.json", "pom.xml", "build.gradle",
    "build.gradle.kts", "build.sbt", "CMakeLists.txt", "meson.build", "configure.ac", "mix.exs",
    "pubspec.yaml", "Package.swift", "build.zig", "stack.yaml", "dune-project", "Project.toml",
    "flake.nix", "Dockerfile", "Containerfile", "compose.yaml", "docker-compose.yml", "Chart.yaml",
    "main.tf",
    /* PostgreSQL and MySQL. */
    "PG_VERSION", "ibdata1"};

/* Of manifests that are named after their project. Only a listing finds these. */
static const char MARK_ENDINGS[][10] = {".csproj", ".fsproj", ".sln", ".gemspec", ".cabal"};

enum project_mark project_mark_of(const char *name)
{
    for (size_t i = 0; i < sizeof MARKS / sizeof *MARKS; i++)
        if (name[0] == MARKS[i][0] && strcmp(name, MARKS[i]) == 0)
            return i < WORK_TREE_MARKS ? PROJECT_MARK_WORK_TREE : PROJECT_MARK_MANIFEST;
    const char *ending = strrchr(name, '.');
    for (size_t i = 0; ending && i < sizeof MARK_ENDINGS / sizeof *MARK_ENDINGS; i++)
        if (ending[1] == MARK_ENDINGS[i][1] && strcmp(ending, MARK_ENDINGS[i]) == 0)
            return PROJECT_MARK_MANIFEST;
    return PROJECT_MARK_NONE;
}

static int visit_entry(void *context, const char *name, unsigned char type)
{
    (void)type;
    unsigned *seen = context;
    if (project_mark_of(name) != PROJECT_MARK_NONE)
        return 1;
    return ++*seen > LISTING_LIMIT ? -E2BIG : 0;
}

static bool has_any_of_first(char *path, size_t count)
{
    size_t length = strlen(path);
    struct file_info info;
    for (size_t i = 0; i < count; i++) {
        struct text entry = text_start(path + length, PATH_CAPACITY - length);
        text_add(&entry, "/");
        text_add(&entry, MARKS[i]);
        if (sys_stat_deep(path, &info) == 0)
            return true;
    }
    return false;
}

bool project_has_mark(char *path, enum project_mark least)
{
    if (least == PROJECT_MARK_WORK_TREE)
        return has_any_of_first(path, WORK_TREE_MARKS);
    unsigned seen = 0;
    int found = sys_list_at(AT_FDCWD, path, visit_entry, &seen);
    return found < 0 ? has_any_of_first(path, sizeof MARKS / sizeof *MARKS) : found;
}
