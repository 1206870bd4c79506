/* plugin_host HOW LIBRARY: opens the library in that way, and has its function `act` called. */
#include <dlfcn.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

#include "tests/programs/scenario.h"

typedef int action(void);

static action *_Atomic act;
static int wake[2];

static action *load(void *handle)
{
    action *found = handle ? (action *)dlsym(handle, "act") : NULL;
    if (!found)
        fprintf(stderr, "%s\n", dlerror());
    EXPECT(found != NULL);
    return found;
}

/* Its wait must not be interrupted, whatever the library needs. */
static void *wait_and_act(void *unused)
{
    EXPECT(poll(&(struct pollfd){.fd = wake[0], .events = POLLIN}, 1, 20000) == 1);
    EXPECT(act() == 0);
    return unused;
}

static int act_in_older_thread(const char *library, bool blocks_signals)
{
    pthread_t thread;
    sigset_t all;
    sigfillset(&all);
    if (blocks_signals)
        pthread_sigmask(SIG_BLOCK, &all, NULL);
    MUST(pipe(wake));
    pthread_create(&thread, NULL, wait_and_act, NULL);
    usleep(20000);
    act = load(dlopen(library, RTLD_NOW));
    MUST(write(wake[1], "", 1));
    return pthread_join(thread, NULL);
}

static void act_on_signal(int number)
{
    (void)number;
    _exit(act());
}

static int act_in_older_handler(const char *library)
{
    struct sigaction reaction = {.sa_handler = act_on_signal};
    sigfillset(&reaction.sa_mask);
    MUST(sigaction(SIGUSR1, &reaction, NULL));
    act = load(dlopen(library, RTLD_NOW));
    raise(SIGUSR1);
    return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    EXPECT(argc == 3);
    const char *how = argv[1], *library = argv[2];
    if (strcmp(how, "older_thread") == 0 || strcmp(how, "deaf_thread") == 0)
        return act_in_older_thread(library, how[0] == 'd');
    if (strcmp(how, "older_handler") == 0)
        return act_in_older_handler(library);
    if (strcmp(how, "namespace") == 0)
        return load(dlmopen(LM_ID_NEWLM, library, RTLD_NOW))();
    return load(dlopen(library, strcmp(how, "deep") == 0 ? RTLD_LAZY | RTLD_DEEPBIND : RTLD_NOW))();
}
