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

static void prepare_opening(int flags)
{
    if (hooks_active() && shim_records() && !libc_symbols_redirect() && (flags & RTLD_DEEPBIND))
        process_report_unseen("it opens a library that is bound straight to libc");
}

static __attribute__((used)) void *prepare_dlopen(const char *path, int flags)
{
    (void)path;
    prepare_opening(flags);
    return NEXT(dlopen);
}
EXPORT_JUMP(dlopen, prepare_dlopen)

/* Another namespace has a libc of its own, all of whose calls are raw to us. */
static __attribute__((used)) void *prepare_dlmopen(Lmid_t namespace, const char *path, int flags)
{
    (void)path;
    prepare_opening(flags);
    if (namespace != LM_ID_BASE && shim_records())
        trap_note_raw_calls();
    return NEXT(dlmopen);
}
EXPORT_JUMP(dlmopen, prepare_dlmopen)

/*
 * RTLD_NEXT leads from a library straight to libc. And a library without start files is searched
 * here, before its first function is handed out.
 */
static void prepare_lookup(const void *handle)
{
    if (!shim_records())
        return;
    if (handle == RTLD_NEXT)
        libc_symbols_redirect();
    else
        objects_survey();
}

static __attribute__((used)) void *prepare_dlsym(const void *handle)
{
    prepare_lookup(handle);
    return NEXT(dlsym);
}
EXPORT_JUMP(dlsym, prepare_dlsym)

static __attribute__((used)) void *prepare_dlvsym(const void *handle)
{
    prepare_lookup(handle);
    return NEXT(dlvsym);
}
EXPORT_JUMP(dlvsym, prepare_dlvsym)
