/* Parses any text as a WHEN. */
#include "cli/history/when.h"

#include <stdlib.h>

#include "cli/base/memory.h"
#include "cli/history/phrases.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int64_t now = INT64_C(1766210000) * NANOS_PER_SECOND;
    char *text = memory_format("%.*s", (int)size, (const char *)data);
    struct when when;
    struct when later;
    if (when_parse(text, now, &when) == WHEN_FIXED &&
        (when_parse(text, 2 * now, &later) != WHEN_FIXED || later.value != when.value))
        abort(); /* what is fixed must not depend on the present */
    phrase_parse(text, now, &when);
    free(text);
    return 0;
}
