/* Each way to list the directory that $LISTED names, or the tree beneath it. */
#include <dirent.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <wordexp.h>

#include "cpu.h"
#include "tests/programs/scenario.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

__typeof__(glob) old_glob;
__typeof__(nftw) old_nftw;
__asm__(".symver old_glob, glob@" CPU_OLD_VERSION("GLIBC_2.2.5"));
__asm__(".symver old_nftw, nftw@" CPU_OLD_VERSION("GLIBC_2.2.5"));

enum {
    READ_SIZE = 80 /* so small that some reads bring nothing but history */
};

static _Alignas(struct dirent) char buffer[sizeof(struct dirent)];

static char *listed(void)
{
    char *path = getenv("LISTED");
    return path ? path : ".";
}

static DIR *opened(void)
{
    DIR *directory = opendir(listed());
    EXPECT(directory != NULL);
    return directory;
}

static void print_records(long length, size_t name_offset)
{
    for (long at = 0; at < length; at += ((struct dirent *)(buffer + at))->d_reclen)
        puts(buffer + at + name_offset);
}

static int print_and_keep(const struct dirent *entry)
{
    return puts(entry->d_name);
}

static void print_glob(__typeof__(glob) *expand)
{
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%s/{*,.[!.]*,*/*}", listed());
    glob_t found;
    EXPECT(expand(pattern, GLOB_BRACE | GLOB_MARK, NULL, &found) == 0);
    EXPECT(!(found.gl_flags & GLOB_ALTDIRFUNC));
    for (size_t i = 0; i < found.gl_pathc; i++)
        puts(found.gl_pathv[i] + strlen(listed()));
}

static int print_visited(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    printf("%s %d\n", place->level ? path + place->base : "top", kind);
    return 0;
}

static int print_visited_old(const char *path, const struct stat *status, int kind)
{
    (void)status;
    printf("%s %d\n", kind == FTW_D ? "directory" : strrchr(path, '/'), kind);
    return 0;
}

static void print_fts(int options, int with_children)
{
    FTS *tree = fts_open((char *[]){listed(), NULL}, options, NULL);
    for (FTSENT *entry; (entry = fts_read(tree));) {
        printf("%s %d\n", entry->fts_level ? entry->fts_name : "top", entry->fts_info);
        for (FTSENT *child = with_children ? fts_children(tree, 0) : NULL; child;
             child = child->fts_link)
            puts(child->fts_name);
    }
    MUST(fts_close(tree));
}

SCENARIO(readdir)
{
    DIR *directory = opened();
    for (struct dirent *entry; (entry = readdir(directory));)
        puts(entry->d_name);
}

SCENARIO(readdir64)
{
    DIR *directory = opened();
    for (struct dirent64 *entry; (entry = readdir64(directory));)
        puts(entry->d_name);
}

SCENARIO(readdir_r)
{
    DIR *directory = opened();
    for (struct dirent entry, *next; readdir_r(directory, &entry, &next) == 0 && next;)
        puts(entry.d_name);
}

SCENARIO(getdents64)
{
    int fd = dirfd(opened());
    for (long length; (length = MUST(getdents64(fd, buffer, READ_SIZE)));)
        print_records(length, offsetof(struct dirent, d_name));
}

SCENARIO(getdirentries)
{
    int fd = dirfd(opened());
    for (long length, place; (length = MUST(getdirentries(fd, buffer, READ_SIZE, &place)));)
        print_records(length, offsetof(struct dirent, d_name));
}

SCENARIO(syscall_getdents64)
{
    int fd = dirfd(opened());
    for (long length; (length = MUST(syscall(SYS_getdents64, fd, buffer, READ_SIZE)));)
        print_records(length, offsetof(struct dirent, d_name));
}

#if CPU_HAS_OLD_CALLS
SCENARIO(syscall_getdents)
{
    int fd = dirfd(opened());
    for (long length; (length = MUST(syscall(SYS_getdents, fd, buffer, READ_SIZE)));)
        print_records(length, offsetof(struct dirent, d_type));
}
#endif

SCENARIO(scandir)
{
    struct dirent **list;
    printf("%d\n", MUST(scandir(listed(), &list, print_and_keep, alphasort)));
}

SCENARIO(scandirat)
{
    struct dirent64 **list;
    printf("%d\n", MUST(scandirat64(AT_FDCWD, listed(), &list, NULL, NULL)));
}

SCENARIO(glob)
{
    print_glob(glob);
}

SCENARIO(old_glob)
{
    print_glob(old_glob);
}

SCENARIO(nftw)
{
    MUST(nftw(listed(), print_visited, 4, FTW_PHYS));
}

SCENARIO(nftw_depth_first)
{
    MUST(nftw(listed(), print_visited, 4, FTW_DEPTH | FTW_CHDIR | FTW_ACTIONRETVAL));
}

SCENARIO(old_nftw)
{
    MUST(old_nftw(listed(), print_visited, 4, FTW_PHYS));
}

SCENARIO(ftw)
{
    MUST(ftw(listed(), print_visited_old, 4));
}

SCENARIO(fts)
{
    print_fts(FTS_PHYSICAL, 0);
}

SCENARIO(fts_children)
{
    print_fts(FTS_LOGICAL, 1);
}

SCENARIO(wordexp)
{
    MUST(chdir(listed()));
    wordexp_t words;
    EXPECT(wordexp("* */*", &words, 0) == 0);
    for (size_t i = 0; i < words.we_wordc; i++)
        puts(words.we_wordv[i]);
}

int main(int argc, char **argv)
{
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
