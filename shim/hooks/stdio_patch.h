/* Routes the writes that stdio makes inside libc through the capture layer. Both keep errno. */
#ifndef WAYBACK_STDIO_PATCH_H
#define WAYBACK_STDIO_PATCH_H

/* Call once at start-up, when hooks are active. */
void stdio_patch_install(void);
/* A stream may write to `fd` from now on. Where libc could not be patched, saves its file whole. */
void stdio_patch_cover(int fd);

#endif
