/*
 * What every hook needs: a way to be exported, to reach the definition that it covers, and to
 * convert between errno and the capture layer's negative results.
 *
 * A call from the shim to a libc name that the shim exports binds to our own hook. Use NEXT or SYS.
 * Everything here is async-signal-safe, and leaves dlerror alone.
 */
#ifndef WAYBACK_HOOK_H
#define WAYBACK_HOOK_H

#include <errno.h>
#include <link.h>
#include <stdbool.h>
#include <stddef.h>

#include "cpu.h"

#define EXPORT __attribute__((visibility("default")))

#if __has_attribute(copy)
#define ATTRIBUTES_OF(function) copy(function)
#else
#define ATTRIBUTES_OF(function)
#endif

/* Exports `function`, defined in this file, as one more name: where only the spelling differs. */
#define EXPORT_ALIAS(name, function)                                                               \
    EXPORT extern __typeof__(function) alias_##name __asm__(#name)                                 \
        __attribute__((alias(#function), ATTRIBUTES_OF(function)))

/*
 * Exports an EXPORT function as "name@VERSION" or "name@@VERSION", instead of under its own name.
 * Only for names whose versions behave differently. The version must be listed in versions.map.
 */
#define EXPORT_VERSION(function, versioned_name)                                                   \
    __asm__(".symver " #function ", " versioned_name ", remove")
/* One more versioned name for the same function. It must come before its EXPORT_VERSION. */
#define EXPORT_ALSO_AS(function, versioned_name) __asm__(".symver " #function ", " versioned_name)
#define FIRST_VERSION CPU_OLD_VERSION("GLIBC_2.2.5")

/*
 * The first definition after the shim's, as dlsym(RTLD_NEXT) would give it. A NULL version picks
 * the default one. A name that no one defines gives a function that fails with ENOSYS.
 */
void *hook_find_next(const char *name, const char *version);
bool hook_is_implemented(const void *next); /* false for that function */
/* libc's own definition, of a function or of data, past all other interposers. May be NULL. */
void *hook_find_in_libc(const char *name);

void hook_find_strings(void);                 /* all that strings.c would find on first use */
const struct link_map *hook_own_object(void); /* the loader's entry for this library, or NULL */
const struct link_map *hook_libc_object(void);

/* A copy of libc's symbols as they were, once libc_symbols.c has rewritten them. Else NULL. */
extern const Elf64_Sym *_Atomic hook_libc_symbols __attribute__((visibility("hidden")));

/* Whether the loader made this address in libc read-only once it had relocated it. */
bool hook_is_sealed_in_libc(const void *address);

static inline void *hook_remember_next(void **slot, const char *name, const char *version)
{
    void *found = __atomic_load_n(slot, __ATOMIC_RELAXED);
    if (__builtin_expect(found == NULL, 0)) {
        found = hook_find_next(name, version);
        __atomic_store_n(slot, found, __ATOMIC_RELAXED);
    }
    return found;
}

#define NEXT_VERSION(name, version)                                                                \
    ({                                                                                             \
        static void *next_definition;                                                              \
        (__typeof__(&(name)))hook_remember_next(&next_definition, #name, version);                 \
    })
/* NEXT(unlink)(path) */
#define NEXT(name) NEXT_VERSION(name, NULL)

/*
 * Exports a function that calls `prepare`, then jumps to the address that this returns. It leaves
 * no frame, and keeps the first three arguments. `prepare` is given those, and the caller's
 * address.
 */
#define EXPORT_JUMP(name, prepare) CPU_DEFINE_JUMP(name, prepare)

enum hooks_state {
    HOOKS_UNSTARTED,
    HOOKS_ACTIVE,
    HOOKS_OFF,       /* inside the CLI, or with WAYBACK_DISABLE=1 */
    HOOKS_LOCKED_IN, /* in a sandbox that may forbid any call but the host's own */
};

extern enum hooks_state hooks_state __attribute__((visibility("hidden")));

/* Sets hooks_state. The constructor calls it, unless another library's constructor got in first. */
void process_start(void);

static inline bool hooks_active(void)
{
    if (__builtin_expect(hooks_state == HOOKS_UNSTARTED, 0))
        process_start();
    return hooks_state == HOOKS_ACTIVE;
}

/* From a result or a negative errno, to libc's convention. */
static inline long to_libc(long result)
{
    if (result >= 0 || result < -4095)
        return result;
    errno = (int)-result;
    return -1;
}

/* From libc's convention, to a result or a negative errno. */
static inline long from_libc(long result)
{
    return result == -1 ? -errno : result;
}

#endif
