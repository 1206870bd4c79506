/*
 * A look-up that starts at libc passes the shim by: dlsym on a library's handle does, and so does
 * every call from a library that was opened with RTLD_DEEPBIND. So libc's own symbol table is made
 * to name the hooks.
 */
#ifndef WAYBACK_LIBC_SYMBOLS_H
#define WAYBACK_LIBC_SYMBOLS_H

#include <stdbool.h>

bool libc_symbols_have_hook(const char *name);
/* Does its work once, which takes some forty page faults. False if the table could not be written.
 */
bool libc_symbols_redirect(void);

#endif
