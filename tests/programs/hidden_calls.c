/* Calls that no search of this program's own code can find: hidden_calls HOW SCENARIO. */
#include <dlfcn.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "tests/programs/scenario.h"

#ifdef __x86_64__

/* Takes the number last, in rcx, and jumps to a `syscall; ret` whose address is in r8. */
static __attribute__((naked)) long call_through(__attribute__((unused)) long a,
                                                __attribute__((unused)) long b,
                                                __attribute__((unused)) long c,
                                                __attribute__((unused)) long number,
                                                __attribute__((unused)) const void *gate)
{
    __asm__("mov %rcx, %rax; jmp *%r8");
}

static const unsigned char GATE[] = {0x0f, 0x05, 0xc3};
static const void *gate;

#define HIDDEN(name, a, b, c) call_through((long)(a), (long)(b), (long)(c), SYS_##name, gate)

static const void *generate(void)
{
    void *page =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(page != MAP_FAILED);
    for (size_t i = 0; i < sizeof GATE; i++)
        ((volatile unsigned char *)page)[i] = ((const volatile unsigned char *)GATE)[i];
    return page;
}

/* Neither a hook nor the trap sees a jump into the middle of libc. */
static const void *borrow_from_libc(void)
{
    const void *found = memmem(dlsym(RTLD_DEFAULT, "getppid"), 32, GATE, sizeof GATE);
    EXPECT(found != NULL);
    return found;
}

SCENARIO(overwrite_then_cut)
{
    int fd = (int)HIDDEN(open, "a", O_WRONLY, 0);
    EXPECT(HIDDEN(write, fd, "new", 3) == 3);
    MUST(ftruncate(fd, 3));
}

SCENARIO(empty_then_write)
{
    MUST(write((int)HIDDEN(open, "a", O_WRONLY | O_TRUNC, 0), "new", 3));
}

SCENARIO(save_by_rename)
{
    int fd = MUST(creat("temporary", 0644));
    MUST(write(fd, "new", 3));
    MUST(close(fd));
    EXPECT(HIDDEN(rename, "temporary", "a", 0) == 0);
}

int main(int argc, char **argv)
{
    EXPECT(argc == 3);
    gate = strcmp(argv[1], "generated") == 0 ? generate() : borrow_from_libc();
    return play_scenario(argv[2]);
}

#else

int main(void)
{
    return STATUS_UNSUPPORTED;
}

#endif
