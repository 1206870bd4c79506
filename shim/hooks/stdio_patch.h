/* Routes the writes that stdio makes inside libc through the capture layer. */
#ifndef WAYBACK_STDIO_PATCH_H
#define WAYBACK_STDIO_PATCH_H

#include <stdbool.h>

/* Call once at start-up, when hooks are active. Keeps errno. */
void stdio_patch_install(void);
/* If not, a stream's file must be saved whole when the stream is opened. */
bool stdio_patch_is_installed(void);

#endif
