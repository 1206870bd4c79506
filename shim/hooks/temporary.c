/* mkstemp and its kin. We pick the name ourselves, since it must be known before it is made. */
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>

#include "hash.h"
#include "shim/hooks/families.h"
#include "sys.h"

#define PLACEHOLDER "XXXXXX"

enum {
    PLACEHOLDER_LENGTH = sizeof PLACEHOLDER - 1,
    ATTEMPTS = 62 * 62 * 62,
};

static void fill_placeholder(char *placeholder)
{
    static const char LETTERS[] = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    uint64_t bits = 0;
    if (SYS(getrandom, &bits, sizeof bits, GRND_NONBLOCK) != sizeof bits)
        bits = hash_pair((uint64_t)sys_now(), (uint64_t)SYS(gettid));
    for (size_t i = 0; i < PLACEHOLDER_LENGTH; i++, bits /= sizeof LETTERS - 1)
        placeholder[i] = LETTERS[bits % (sizeof LETTERS - 1)];
}

static int make_unique(char *template, int suffix_length, int (*make)(const char *, int), int flags)
{
    size_t length = strlen(template);
    size_t tail = (size_t)suffix_length + PLACEHOLDER_LENGTH;
    if (suffix_length < 0 || length < tail ||
        memcmp(template + length - tail, PLACEHOLDER, PLACEHOLDER_LENGTH) != 0)
        return (int)to_libc(-EINVAL);
    int saved_errno = errno;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        fill_placeholder(template + length - tail);
        errno = saved_errno;
        int result = make(template, flags);
        if (result >= 0 || errno != EEXIST)
            return result;
    }
    return -1;
}

static int make_file(const char *path, int flags)
{
    flags = (flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL;
    return hook_open(CANCELLABLE_CALL(open, path, flags, S_IRUSR | S_IWUSR), AT_FDCWD, path, flags);
}

static int make_directory(const char *path, int unused)
{
    (void)unused;
    return hook_create(CALL(mkdir, path, S_IRWXU), AT_FDCWD, path, S_IFDIR);
}

EXPORT int mkstemp(char *template)
{
    return make_unique(template, 0, make_file, 0);
}
EXPORT_ALIAS(mkstemp64, mkstemp);

EXPORT int mkostemp(char *template, int flags)
{
    return make_unique(template, 0, make_file, flags);
}
EXPORT_ALIAS(mkostemp64, mkostemp);

EXPORT int mkstemps(char *template, int suffix_length)
{
    return make_unique(template, suffix_length, make_file, 0);
}
EXPORT_ALIAS(mkstemps64, mkstemps);

EXPORT int mkostemps(char *template, int suffix_length, int flags)
{
    return make_unique(template, suffix_length, make_file, flags);
}
EXPORT_ALIAS(mkostemps64, mkostemps);

EXPORT char *mkdtemp(char *template)
{
    return make_unique(template, 0, make_directory, 0) ? NULL : template;
}
