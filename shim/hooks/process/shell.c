/*
 * A wrapped shell's own redirections belong to its command lines, so the shim inside it must learn
 * where each line begins and ends. The shell's hooks say so with a builtin:
 *
 *     test -r /dev/null/wayback/end
 *     test -r /dev/null/wayback/settings/<HOME and XDG variables, each after a \037>
 *     test -r /dev/null/wayback/begin/<command line>
 *
 * Bash can run code before a line only in a subshell. That leaves the message in shared memory,
 * and the shell takes it up at its next fork.
 */
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "capture.h"
#include "launch/supervision.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"

#define MESSAGE_PREFIX "/dev/null/wayback/"

enum {
    MESSAGE_VARIABLES = 9 /* at most */
};

/* Bash's newest input line, for one that its history did not keep. */
extern char *rl_line_buffer __attribute__((weak, visibility("default")));

struct mailbox {
    bool is_full;
    char command[RUN_COMMAND_CAPACITY];
};

static struct mailbox *mailbox;
static pid_t shell;

static void end_line(void)
{
    struct run *run = &process_inherited.run;
    capture_reset();
    bool has_journal =
        !(run->flags & RUN_UNLISTED) && capture_journal_existing(run->id, JOURNAL_END, 0, "") == 0;
    capture_reset();
    if (has_journal)
        process_request_checksums(run->id);
    run->id = (uint64_t)sys_now();
    run->flags = RUN_UNLISTED;
}

static void announce_run(void)
{
    if (!process_inherited.supervised)
        return;
    char text[run_text_size(&process_inherited.run)];
    run_format(&process_inherited.run, text);
    SUPERVISION_SAY(text, SUPERVISION_NEW_RUN);
}

/* Such a line writes only the shell's history file, which no one means to undo. */
static bool only_leaves(const char *command)
{
    size_t length = strcspn(command, " ");
    bool has_status_at_most = !command[length + strspn(command + length, " 0123456789")];
    return has_status_at_most && length >= strlen("exit") &&
           (strncmp(command, "exit", length) == 0 || strncmp(command, "logout", length) == 0);
}

static void begin_line(const char *command)
{
    end_line();
    if (!command[0] && &rl_line_buffer && rl_line_buffer)
        command = rl_line_buffer;
    if (only_leaves(command))
        return;
    struct run *run = &process_inherited.run;
    run->flags = RUN_SHELL_LINE;
    run_note_directory(run);
    struct text text = text_start(run->command, sizeof run->command);
    /* A leading space is how people keep a secret out of their history. */
    text_add(&text, command[0] == ' ' || !command[0] ? "(not kept in history)" : command);
}

/* An rc file may have set them since the shell started, and the CLI will go by the new values. */
static void reload_settings(const char *values)
{
    char bytes[USER_DIR_COUNT * USER_DIR_CAPACITY + SETTINGS_CAPACITY];
    text_copy(bytes, sizeof bytes, values);
    char *environment[MESSAGE_VARIABLES + 1] = {0};
    char *cursor = bytes;
    for (size_t count = 0; count < MESSAGE_VARIABLES && (cursor = strchr(cursor, '\037'));
         count++) {
        *cursor++ = '\0';
        environment[count] = cursor;
    }
    capture_reset();
    run_note_user_dirs(&process_inherited.run, environment);
    settings_load(&process_inherited.settings, environment);
}

static void open_mailbox(void)
{
    shell = (pid_t)SYS(getpid);
    long page =
        SYS(mmap, NULL, sizeof *mailbox, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    mailbox = page < 0 ? NULL : (struct mailbox *)page;
}

static const char *after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static void obey(const char *message)
{
    const char *command = after(message, "begin/");
    const char *values = after(message, "settings/");
    if (!shell)
        open_mailbox();
    if (shell == SYS(getpid)) {
        if (command)
            begin_line(command);
        else if (values)
            reload_settings(values);
        else
            end_line();
        announce_run();
    } else if (command && mailbox) {
        struct text text = text_start(mailbox->command, sizeof mailbox->command);
        text_add(&text, command);
        __atomic_store_n(&mailbox->is_full, true, __ATOMIC_RELEASE);
    }
}

bool shell_takes_message(const char *path)
{
    const struct run *run = &process_inherited.run;
    if (!hooks_active() || !run->session || !path || (!shell && run->leader != SYS(getpid)))
        return false;
    const char *message = after(path, MESSAGE_PREFIX);
    if (message)
        obey(message);
    return message != NULL;
}

void shell_collect_message(void)
{
    if (!mailbox || !__atomic_load_n(&mailbox->is_full, __ATOMIC_ACQUIRE) || shell != SYS(getpid))
        return;
    mailbox->is_full = false;
    begin_line(mailbox->command);
    announce_run();
}
