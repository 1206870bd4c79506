/* Seeded workloads for the benchmark and the tests of compaction: workload NAME PATH [COUNT]. */
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define WORDS_PATH "/usr/share/dict/words"

enum {
    KIB = 1024,
    MIB = 1024 * KIB,
    BLOCK = 8 * KIB,
    PAGE = 4 * KIB,
    TEXT_LINES = 2000,
    LINE_CAPACITY = 1024,
    MOST_WORDS = 500000,
};

static uint64_t state = 88172645463325252U;
static uint64_t content[MIB / sizeof(uint64_t)];
static char lines[TEXT_LINES][LINE_CAPACITY];

static uint64_t next_random(void)
{
    state ^= state << 13;
    state ^= state >> 7;
    return state ^= state << 17;
}

static size_t between(size_t low, size_t high)
{
    return low + next_random() % (high - low + 1);
}

static void randomise(size_t offset, size_t length)
{
    for (size_t i = 0; i < length; i++)
        ((uint8_t *)content)[offset + i] = (uint8_t)(next_random() >> 32);
}

static int open_file(const char *path, int flags)
{
    int fd = open(path, flags, 0644);
    if (fd < 0)
        err(1, "%s", path);
    return fd;
}

static void put(int fd, const void *bytes, size_t length)
{
    if (write(fd, bytes, length) != (ssize_t)length)
        err(1, "write");
}

static void put_at(int fd, const void *bytes, size_t length, size_t offset)
{
    if (pwrite(fd, bytes, length, (off_t)offset) != (ssize_t)length)
        err(1, "pwrite");
}

/* With AFTER_SAVE set, that shell command runs after each save, as for RCS and git. */
static void end_save(int fd)
{
    close(fd);
    const char *command = getenv("AFTER_SAVE");
    if (command && system(command) != 0) // NOLINT(cert-env33-c)
        errx(1, "failed: %s", command);
}

static void write_blocks(const char *path, size_t mebibytes)
{
    randomise(0, BLOCK);
    int fd = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
    for (size_t i = 0; i < mebibytes * (MIB / BLOCK); i++) {
        content[0] = i;
        put(fd, content, BLOCK);
    }
    close(fd);
}

static void rewrite_blocks(const char *path, size_t unused)
{
    (void)unused;
    int fd = open_file(path, O_RDWR);
    while (read(fd, content, BLOCK) == BLOCK) {
        content[1] ^= 1;
        lseek(fd, -BLOCK, SEEK_CUR);
        put(fd, content, BLOCK);
    }
    close(fd);
}

static void scatter_pages(const char *path, size_t count)
{
    randomise(0, 16 * PAGE);
    int fd = open_file(path, O_RDWR);
    size_t pages = (size_t)lseek(fd, 0, SEEK_END) / PAGE;
    for (size_t i = 0; i < count; i++)
        put_at(fd, (uint8_t *)content + between(0, 15 * PAGE), PAGE, between(0, pages - 1) * PAGE);
    close(fd);
}

static void read_blocks(const char *path, size_t passes)
{
    for (size_t i = 0; i < passes; i++) {
        int fd = open_file(path, O_RDONLY);
        while (read(fd, content, BLOCK) > 0)
            continue;
        close(fd);
    }
}

static void save_content(const char *path)
{
    int fd = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
    put(fd, content, MIB);
    end_save(fd);
}

static void edit_in_place(const char *path, size_t count)
{
    randomise(0, MIB);
    save_content(path);
    for (size_t i = 0; i < count; i++) {
        randomise(0, KIB);
        int fd = open_file(path, O_RDWR);
        put_at(fd, content, KIB, between(0, MIB - KIB));
        end_save(fd);
    }
}

static void edit_whole(const char *path, size_t count)
{
    randomise(0, MIB);
    save_content(path);
    for (size_t i = 0; i < count; i++) {
        for (size_t places = between(5, 20); places > 0; places--)
            randomise(between(0, MIB - KIB), KIB);
        save_content(path);
    }
}

static void make_line(char *line)
{
    static char *words[MOST_WORDS];
    static size_t word_count;
    if (!word_count) {
        FILE *dictionary = fopen(WORDS_PATH, "r");
        while (dictionary && word_count < MOST_WORDS &&
               fscanf(dictionary, "%40ms", &words[word_count]) == 1)
            word_count++;
        if (!word_count)
            err(1, WORDS_PATH);
        fclose(dictionary);
    }
    for (size_t left = between(1, 20); left > 0; left--)
        line += sprintf(line, "%s%c", words[between(0, word_count - 1)], left > 1 ? ' ' : '\n');
}

/* Truncates at line `first`, and writes the rest in one call. */
static void save_lines(const char *path, size_t first)
{
    static char text[TEXT_LINES * LINE_CAPACITY];
    char *end = text;
    size_t offset = 0;
    for (size_t i = 0; i < TEXT_LINES; i++) {
        offset = i == first ? (size_t)(end - text) : offset;
        end = stpcpy(end, lines[i]);
    }
    int fd = open_file(path, O_WRONLY | O_CREAT);
    if (ftruncate(fd, (off_t)offset) != 0)
        err(1, "ftruncate");
    put_at(fd, text + offset, (size_t)(end - text) - offset, offset);
    end_save(fd);
}

static void edit_text(const char *path, size_t count)
{
    for (size_t i = 0; i < TEXT_LINES; i++)
        make_line(lines[i]);
    save_lines(path, 0);
    for (size_t i = 0; i < count; i++) {
        size_t first = TEXT_LINES;
        for (size_t changes = between(1, 5); changes > 0; changes--) {
            size_t line = between(0, TEXT_LINES - 1);
            make_line(lines[line]);
            first = line < first ? line : first;
        }
        save_lines(path, first);
    }
}

static void change_often(const char *path, size_t count, size_t changes_per_save)
{
    int fd = -1;
    for (size_t i = 0; i < count; i++) {
        if (i % changes_per_save == 0) {
            close(fd);
            fd = open_file(path, O_RDWR | O_CREAT);
        }
        uint64_t value = next_random();
        put_at(fd, &value, sizeof value, between(0, 8 * BLOCK));
    }
    close(fd);
}

static void change_in_batches(const char *path, size_t count)
{
    change_often(path, count, 100);
}

static void change_singly(const char *path, size_t count)
{
    change_often(path, count, 1);
}

/* Creates or overwrites files, spread over directories of at most `width` each. */
static void save_files(const char *directory, size_t count, size_t width)
{
    mkdir(directory, 0755);
    for (size_t i = 0; i < count; i++) {
        char path[PAGE];
        int length = snprintf(path, sizeof path, "%s/d%zu", directory, i / width);
        if (i % width == 0)
            mkdir(path, 0755);
        snprintf(path + length, sizeof path - (size_t)length, "/f%zu", i);
        randomise(0, 64);
        int fd = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
        put(fd, content, between(64, 2 * KIB));
        close(fd);
    }
}

static void save_flat(const char *directory, size_t count)
{
    save_files(directory, count, SIZE_MAX);
}

static void save_tree(const char *directory, size_t count)
{
    save_files(directory, count, 100);
}

/* Prints the KiB of private memory and the count of descriptors, after changing many files. */
static void show_footprint(const char *directory, size_t count)
{
    save_tree(directory, count);
    save_tree(directory, count);
    size_t descriptors = 0;
    /* By poll, from which the shim does not hide its own. */
    for (int fd = 0; fd < sysconf(_SC_OPEN_MAX) && fd < MIB; fd++) {
        struct pollfd probe = {.fd = fd};
        poll(&probe, 1, 0);
        descriptors += !(probe.revents & POLLNVAL);
    }
    FILE *status = fopen("/proc/self/status", "r");
    char line[LINE_CAPACITY];
    while (status && fgets(line, sizeof line, status))
        if (strncmp(line, "RssAnon:", strlen("RssAnon:")) == 0)
            printf("%lu %zu\n", strtoul(line + strlen("RssAnon:"), NULL, 10), descriptors);
    if (!status || fclose(status) != 0)
        err(1, "/proc/self");
}

static void print_noise(const char *seed, size_t size)
{
    for (; *seed; seed++)
        state = next_random() * 31 + (uint8_t)*seed;
    for (size_t part; size > 0; size -= part) {
        part = size < MIB ? size : MIB;
        randomise(0, part);
        put(STDOUT_FILENO, content, part);
    }
}

static void start_program(const char *path, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        pid_t child;
        int status;
        if (posix_spawn(&child, path, NULL, NULL, (char *[]){(char *)path, NULL}, environ) != 0 ||
            waitpid(child, &status, 0) < 0 || status != 0)
            errx(1, "%s failed", path);
    }
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(const char *path, size_t count);
    } WORKLOADS[] = {
        {"write", write_blocks},
        {"rewrite", rewrite_blocks},
        {"scatter", scatter_pages},
        {"read", read_blocks},
        {"edit-in-place", edit_in_place},
        {"edit-whole", edit_whole},
        {"edit-text", edit_text},
        {"changes", change_in_batches},
        {"saves", change_singly},
        {"flat", save_flat},
        {"tree", save_tree},
        {"footprint", show_footprint},
        {"start", start_program},
        {"noise", print_noise},
    };
    for (size_t i = 0; argc >= 3 && i < sizeof WORKLOADS / sizeof *WORKLOADS; i++) {
        if (strcmp(argv[1], WORKLOADS[i].name) == 0) {
            WORKLOADS[i].run(argv[2], argc > 3 ? strtoul(argv[3], NULL, 10) : 1);
            return 0;
        }
    }
    errx(2, "usage: workload NAME PATH [COUNT]");
}
