#include "shim/sys/invariant.h"

#include <unistd.h>

#include "sys.h"

_Noreturn void invariant_fail(const char *file, unsigned line, const char *condition)
{
    char buffer[256];
    struct text message = text_start(buffer, sizeof buffer);
    text_add(&message, "wayback: assertion failed at ");
    text_add(&message, file);
    text_add(&message, ":");
    text_add_decimal(&message, line);
    text_add(&message, ": ");
    text_add(&message, condition);
    buffer[message.length] = '\n';
    SYS(write, STDERR_FILENO, buffer, message.length + 1);
    __builtin_trap();
}
