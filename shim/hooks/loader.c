/*
 * Libraries that are opened at run time. The loader goes by the address of its caller, to find
 * $ORIGIN and RTLD_NEXT, so these hooks leave no frame and never learn the result.
 */
#include <dlfcn.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/libc_symbols.h"
#include "shim/hooks/objects.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/trap/trap.h"

/* It starts nothing: a sanitizer looks symbols up before the shim could start. */
static bool shim_records(void)
{
    return hooks_state == HOOKS_ACTIVE && !process_inherited.supervised;
}

/*
 * The start files of every library call this, if anyone defines it, before its constructors. It is
 * meant for a profiler, which defines it in the program itself.
 */
EXPORT void before_constructors(void) __asm__("__gmon_start__");
void before_constructors(void)
{
    if (hooks_active() && shim_records())
        objects_survey();
}

static __attribute__((used)) void *prepare_dlopen(const char *path, int flags)
{
    (void)path;
    if ((flags & RTLD_DEEPBIND) && hooks_active() && shim_records() && !libc_symbols_redirect())
        process_report_unseen("it opens a library that is bound straight to libc");
    return NEXT(dlopen);
}
EXPORT_JUMP(dlopen, prepare_dlopen)

/* Another namespace has a libc of its own, all of whose calls are raw to us. */
static __attribute__((used)) void *prepare_dlmopen(Lmid_t namespace, const char *path, int flags)
{
    if (namespace == LM_ID_BASE)
        prepare_dlopen(path, flags);
    else if (hooks_active() && shim_records())
        trap_note_raw_calls();
    return NEXT(dlmopen);
}
EXPORT_JUMP(dlmopen, prepare_dlmopen)

/* The shim comes after the program, and before every library. */
static bool may_pass_shim_by(const void *handle, uintptr_t caller)
{
    if (handle == RTLD_NEXT)
        return !range_holds(objects_program_code(), caller);
    return handle != RTLD_DEFAULT;
}

static void prepare_lookup(const void *handle, const char *name, uintptr_t caller)
{
    if (!shim_records())
        return;
    /* A library without start files is searched before its first function is handed out. */
    if (handle != RTLD_NEXT)
        objects_survey();
    if (may_pass_shim_by(handle, caller) && name && libc_symbols_have_hook(name) &&
        !libc_symbols_redirect())
        process_report_unseen("it looks functions up in libc itself");
}

static __attribute__((used)) void *prepare_dlsym(const void *handle, const char *name, long unused,
                                                 uintptr_t caller)
{
    (void)unused;
    prepare_lookup(handle, name, caller);
    return NEXT(dlsym);
}
EXPORT_JUMP(dlsym, prepare_dlsym)

static __attribute__((used)) void *prepare_dlvsym(const void *handle, const char *name,
                                                  const char *version, uintptr_t caller)
{
    (void)version;
    prepare_lookup(handle, name, caller);
    return NEXT(dlvsym);
}
EXPORT_JUMP(dlvsym, prepare_dlvsym)
