#include "cli/gc/problems.h"

#include <stdarg.h>
#include <stdlib.h>

#include "cli/base/memory.h"

void problems_add(struct problems *problems, enum problem_kind kind, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    struct problem problem = {kind, memory_format_list(format, values)};
    va_end(values);
    ARRAY_PUSH(problems->list, problems->count, problem);
    problems->failure_count += kind == PROBLEM_FAILURE;
}

void problems_release(struct problems *problems)
{
    for (size_t i = 0; i < problems->count; i++)
        free(problems->list[i].text);
    free(problems->list);
    *problems = (struct problems){0};
}
