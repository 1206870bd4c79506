/*
 * Work on which the shim saves system calls, and changes from outside that meet it there. The calls
 * to getppid mark, for a tracer, where each round begins and ends.
 */
#include <dlfcn.h>
#include <sys/stat.h>

#include "tests/programs/scenario.h"

enum {
    ROUNDS = 100,
    LOCKS = 5,
};

/* libc's inner functions go past the shim, as another program would, but at once. */
static typeof(open) *outside_open;
static typeof(write) *outside_write;
static typeof(close) *outside_close;

static void play_rounds(void (*round)(const char *name))
{
    for (int i = 0; i < ROUNDS; i++) {
        char name[16];
        snprintf(name, sizeof name, "%d", i);
        EXPECT(getppid() > 0);
        round(name);
    }
    EXPECT(getppid() > 0);
}

static int new_file(const char *name)
{
    return MUST(open(name, O_RDWR | O_CREAT | O_EXCL, 0600));
}

static void unpack_file(const char *name)
{
    int fd = new_file(name);
    MUST(write(fd, "first\n", 6));
    MUST(write(fd, "second\n", 7));
    MUST(futimens(fd, NULL));
    MUST(fchmod(fd, 0644));
    MUST(close(fd));
}

static void remove_file(const char *name)
{
    MUST(unlink(name));
}

static void unpack_directory(const char *name)
{
    char inner[32];
    snprintf(inner, sizeof inner, "%s/inner", name);
    MUST(mkdir(name, 0755));
    MUST(mkdir(inner, 0755));
}

static void remove_directory(const char *name)
{
    char inner[32];
    snprintf(inner, sizeof inner, "%s/inner", name);
    MUST(rmdir(inner));
    MUST(rmdir(name));
}

static void lock_repeatedly(int fd)
{
    for (int i = 0; i < LOCKS; i++)
        MUST(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK}));
}

static void lock_database(const char *unused)
{
    static int fd = -1;
    (void)unused;
    if (fd < 0)
        fd = new_file("database");
    lock_repeatedly(fd);
}

SCENARIO(unpack_files)
{
    play_rounds(unpack_file);
}

SCENARIO(remove_files)
{
    play_rounds(remove_file);
}

SCENARIO(unpack_directories)
{
    play_rounds(unpack_directory);
}

SCENARIO(remove_directories)
{
    play_rounds(remove_directory);
}

SCENARIO(lock)
{
    play_rounds(lock_database);
}

static void append_from_outside(const char *name)
{
    int fd = new_file(name);
    int other = MUST(outside_open(name, O_WRONLY | O_APPEND));
    MUST(write(fd, "own\n", 4));
    MUST(outside_write(other, "from outside\n", 13));
    MUST(name[0] % 2 ? fchmod(fd, 0644) : write(fd, "own\n", 4));
    MUST(close(fd));
    MUST(outside_close(other));
}

SCENARIO(outside_appends)
{
    play_rounds(append_from_outside);
}

static void swap_descriptor(const char *name)
{
    int fd = new_file(name);
    MUST(outside_close(fd));
    EXPECT(outside_open("old", O_RDWR) == fd);
    MUST(write(fd, "NEW", 3));
    MUST(close(fd));
}

SCENARIO(swapped_descriptors)
{
    play_rounds(swap_descriptor);
}

/* The shim must open "old" to read it, and closing that in the host would drop the lock. */
SCENARIO(lock_under_same_number)
{
    int observer = MUST(open("old", O_RDONLY));
    int first = new_file("new");
    lock_repeatedly(first);
    MUST(close(first));
    int second = MUST(open("old", O_WRONLY));
    EXPECT(second == first);
    lock_repeatedly(second);
    MUST(write(second, "NEW", 3));
    struct flock probe = {.l_type = F_WRLCK};
    MUST(fcntl(observer, F_OFD_GETLK, &probe));
    EXPECT(probe.l_type == F_WRLCK);
}

int main(int argc, char **argv)
{
    outside_open = dlsym(RTLD_DEFAULT, "__open_nocancel");
    outside_write = dlsym(RTLD_DEFAULT, "__write_nocancel");
    outside_close = dlsym(RTLD_DEFAULT, "__close_nocancel");
    EXPECT(outside_open && outside_write && outside_close);
    return play_scenario(argc > 1 ? argv[1] : NULL);
}
