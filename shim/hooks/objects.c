#include "shim/hooks/objects.h"

#include <link.h>
#include <sys/auxv.h>

#include "launch/code_search.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/symbols.h"
#include "shim/hooks/trap/trap.h"
#include "shim/hooks/verdicts.h"
#include "trace.h"

enum {
    SMALL_CODE = 32 * 1024 /* searching this much costs less than asking for a verdict */
};

extern const char __ehdr_start[] __attribute__((visibility("hidden"))); /* the shim's own header */

struct survey {
    size_t object_count;
    size_t new_count; /* the loader adds at the end, so these are the last */
    unsigned long long loaded_so_far;
    struct verdicts verdicts;
    bool has_raw_calls;
    bool rules_out_trap;
};

static _Atomic unsigned long long surveyed_so_far;
static struct address_range program_code;

uintptr_t object_loader(void)
{
    return _r_debug.r_ldbase;
}

uintptr_t object_vdso(void)
{
    return NEXT(getauxval)(AT_SYSINFO_EHDR);
}

static bool is_code(const Elf64_Phdr *segment)
{
    return segment->p_type == PT_LOAD && (segment->p_flags & PF_X);
}

static struct address_range first_code(uintptr_t base, const Elf64_Phdr *segments, size_t count)
{
    for (const Elf64_Phdr *segment = segments; segment < segments + count; segment++)
        if (is_code(segment))
            return (struct address_range){base + segment->p_vaddr,
                                          base + segment->p_vaddr + segment->p_memsz};
    return (struct address_range){0};
}

struct address_range object_code(uintptr_t object)
{
    const Elf64_Ehdr *header = (const void *)object;
    if (!header)
        return (struct address_range){0};
    return first_code(object, (const void *)(object + header->e_phoff), header->e_phnum);
}

struct address_range objects_program_code(void)
{
    return program_code;
}

static bool search(const struct dl_phdr_info *object)
{
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const Elf64_Phdr *segment = &object->dlpi_phdr[i];
        if (!is_code(segment))
            continue;
        const uint8_t *code = (const void *)(object->dlpi_addr + segment->p_vaddr);
        if (!(segment->p_flags & PF_R) || code_makes_raw_calls(code, segment->p_filesz))
            return true;
    }
    return false;
}

static bool makes_raw_calls(struct verdicts *verdicts, const struct dl_phdr_info *object)
{
    size_t code_size = 0;
    for (size_t i = 0; i < object->dlpi_phnum; i++)
        code_size += is_code(&object->dlpi_phdr[i]) ? object->dlpi_phdr[i].p_filesz : 0;
    if (code_size <= SMALL_CODE)
        return search(object);
    uint64_t key = verdict_key(object);
    bool verdict;
    if (!verdicts_find(verdicts, key, &verdict)) {
        verdict = search(object);
        verdicts_add(verdicts, key, verdict);
    }
    return verdict;
}

static bool defines(const struct dl_phdr_info *object, const char *name)
{
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const Elf64_Dyn *dynamic = (const void *)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
        struct symbol_table table = symbol_table_of(object->dlpi_addr, dynamic);
        return symbol_find(&table, (struct symbol_name){name, NULL}) != STN_UNDEF;
    }
    return false;
}

static __attribute__((noinline)) void note_raw_calls(struct survey *survey,
                                                     const struct dl_phdr_info *object)
{
    /* A sanitizer's calls serve only itself, and come where no hook could run. */
    if (defines(object, "__sanitizer_set_report_path")) {
        survey->rules_out_trap = true;
        return;
    }
    TRACE("raw %s: its code makes raw calls",
          object->dlpi_name[0] ? object->dlpi_name : "(program)");
    survey->has_raw_calls = true;
    /* Go's stacks are too small for a signal's frame. */
    survey->rules_out_trap |= defines(object, "_cgo_topofstack");
}

static bool is_part_of_system(uintptr_t base)
{
    return base && (base == (uintptr_t)__ehdr_start || base == hook_libc_object()->l_addr ||
                    base == object_loader() || base == object_vdso());
}

static int visit(struct dl_phdr_info *object, size_t size, void *context)
{
    (void)size;
    struct survey *survey = context;
    bool is_new = survey->object_count-- <= survey->new_count;
    if (!is_new || is_part_of_system(object->dlpi_addr))
        return 0;
    if (makes_raw_calls(&survey->verdicts, object))
        note_raw_calls(survey, object);
    return 0;
}

/* Past a sanitizer's, which may not be ready. It holds the loader's lock, which is recursive. */
static void for_each_object(int (*visitor)(struct dl_phdr_info *, size_t, void *), void *context)
{
    static __typeof__(dl_iterate_phdr) *_Atomic iterate;
    if (!iterate)
        iterate = hook_find_in_libc("dl_iterate_phdr");
    iterate(visitor, context);
}

/* Called for the first object alone: the loader's lock keeps the list still meanwhile. */
static int visit_new_objects(struct dl_phdr_info *first, size_t size, void *context)
{
    (void)size;
    struct survey *survey = context;
    survey->loaded_so_far = first->dlpi_adds;
    survey->new_count = first->dlpi_adds - surveyed_so_far;
    if (!survey->new_count)
        return 1;
    program_code = first_code(first->dlpi_addr, first->dlpi_phdr, first->dlpi_phnum);
    for (const struct link_map *object = _r_debug.r_map; object; object = object->l_next)
        survey->object_count++;
    for_each_object(visit, survey);
    return 1;
}

void objects_survey(void)
{
    struct survey survey = {.verdicts = VERDICTS_UNOPENED};
    for_each_object(visit_new_objects, &survey);
    verdicts_close(&survey.verdicts);
    if (survey.rules_out_trap)
        trap_rule_out();
    if (survey.has_raw_calls)
        trap_note_raw_calls();
    surveyed_so_far = survey.loaded_so_far;
}
