#include "launch/step.h"

#include <string.h>

#include "capture.h"
#include "launch/supervision.h"

#define ELLIPSIS "..."

static const char SHELLS[][sizeof "bash"] = {"sh",  "bash", "dash", "zsh",
                                             "ash", "ksh",  "mksh", "fish"};

static bool continues_character(char byte)
{
    return (byte & 0xC0) == 0x80;
}

int step_begin(enum step_origin origin, const char *label, bool is_supervised)
{
    char message[1 + STEP_LABEL_CAPACITY];
    struct text text = text_start(message, sizeof message);
    text_add_decimal(&text, origin);
    size_t length = strnlen(label, STEP_LABEL_CAPACITY);
    if (length == STEP_LABEL_CAPACITY) {
        length -= sizeof ELLIPSIS;
        while (length && continues_character(label[length]))
            length--;
    }
    text_add_bytes(&text, label, length);
    text_add(&text, label[length] ? ELLIPSIS : "");
    if (is_supervised && SUPERVISION_SAY(message, SUPERVISION_STEP) == 0)
        return 0;
    return capture_step(origin, message + 1);
}

static bool is_shell(const char *program)
{
    const char *slash = strrchr(program, '/');
    const char *name = slash ? slash + 1 : program + (program[0] == '-');
    for (size_t i = 0; i < sizeof SHELLS / sizeof *SHELLS; i++)
        if (strcmp(name, SHELLS[i]) == 0)
            return true;
    return false;
}

const char *step_shell_command(char *const argv[])
{
    if (!argv[0] || !is_shell(argv[0]))
        return NULL;
    bool has_command = false;
    for (argv++; *argv && (**argv == '-' || **argv == '+'); argv++) {
        const char *letters = *argv + 1;
        if (letters[0] == '-')
            continue;
        has_command |= strchr(letters, 'c') != NULL;
        /* As in -o pipefail, the next word belongs to the option. */
        if (argv[1] && (strchr(letters, 'o') || strchr(letters, 'O')))
            argv++;
    }
    if (!has_command || !*argv)
        return NULL;
    /* codex sets up its environment in many lines, and then becomes the command that is meant. */
    const char *handover = strstr(*argv, "\nexec ");
    return handover && strstr(handover, " -c ") ? handover + strlen("\nexec ") : *argv;
}
