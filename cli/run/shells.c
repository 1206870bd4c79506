#include "cli/run/shells.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "layout.h"

#define EMBED(name, path)                                                                          \
    extern const char(name)[] __attribute__((visibility("hidden")));                               \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection")

EMBED(BASH_SCRIPT, "scripts/shell/wrap.bash");
EMBED(ZSH_SCRIPT, "scripts/shell/wrap.zsh");
EMBED(FISH_SCRIPT, "scripts/shell/wrap.fish");

static void print_bash_init(const char *command)
{
    printf("if [[ $- == *i* && -t 0 && -z ${BASH_EXECUTION_STRING+set} && $0 == *bash && "
           "${" SHELL_VARIABLE "-} != \"$$\" ]]; then exec %s \"$BASH\"; fi\n",
           command);
}

static void print_zsh_init(const char *command)
{
    printf("if [[ -o interactive && -t 0 && -z ${ZSH_EXECUTION_STRING+set}${ZSH_SCRIPT+set} && "
           "${" SHELL_VARIABLE "-} != $$ ]]; then exec %s zsh; fi\n",
           command);
}

static void print_fish_init(const char *command)
{
    printf(
        "if status is-interactive; and isatty stdin; "
        "and test \"$" SHELL_VARIABLE "\" != $fish_pid; "
        "and not string match -qr -- '^(-[a-z]*c|--command)' (string split0 </proc/self/cmdline); "
        "exec %s (status fish-path); end\n",
        command);
}

/* The script closes the descriptor. */
static bool prepare_bash(char **argv)
{
    int fd = memfd_create("wayback-bashrc", 0);
    if (fd < 0 || dprintf(fd, "exec %d<&-\n%s", fd, BASH_SCRIPT) < 0) {
        message("can't pass its start-up script to bash: %s", strerror(errno));
        return false;
    }
    argv[0] = "--rcfile";
    argv[1] = memory_format("/proc/self/fd/%d", fd);
    return true;
}

static bool install_script(const char *name, const char *script)
{
    int error = state_file_install(name, script);
    if (error)
        message("can't write '%s/%s': %s", layout_state_directory(false), name, strerror(-error));
    return !error;
}

/* zsh has no option for another rc file, only a variable for another directory of them. */
static bool prepare_zsh(char **argv)
{
    (void)argv;
    const char *state = layout_state_directory(true);
    if (!state) {
        message("there is no state directory for zsh's start-up files: is HOME set?");
        return false;
    }
    char *directory = path_join(state, "zsh");
    bool done = install_script("zsh/.zshenv", ZSH_SCRIPT) &&
                install_script("zsh/.zshrc", "__wayback_start\n"
                                             "[[ ! -r ${ZDOTDIR-$HOME}/.zshrc ]] || "
                                             "source \"${ZDOTDIR-$HOME}/.zshrc\"\n"
                                             "__wayback_install\n");
    const char *theirs = getenv("ZDOTDIR");
    if (theirs)
        setenv("WAYBACK_ZDOTDIR", theirs, true);
    setenv("ZDOTDIR", directory, true);
    free(directory);
    return done;
}

static bool prepare_fish(char **argv)
{
    argv[0] = "--init-command";
    argv[1] = (char *)FISH_SCRIPT;
    return true;
}

const struct shell *shell_find(const char *path)
{
    static const struct shell SHELLS[] = {
        {"bash", print_bash_init, prepare_bash},
        {"zsh", print_zsh_init, prepare_zsh},
        {"fish", print_fish_init, prepare_fish},
    };
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    for (size_t i = 0; i < sizeof SHELLS / sizeof *SHELLS; i++) {
        size_t length = strlen(SHELLS[i].name);
        if (strncmp(name, SHELLS[i].name, length) == 0 &&
            !name[length + strspn(name + length, "-.0123456789")])
            return &SHELLS[i];
    }
    return NULL;
}
