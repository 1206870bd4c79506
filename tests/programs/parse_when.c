/* parse_when NOW WHEN...: prints what each WHEN means at the Unix time NOW, one a line. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/base/age.c"     // NOLINT(bugprone-suspicious-include)
#include "cli/base/utf8.c"    // NOLINT(bugprone-suspicious-include)
#include "cli/history/when.c" // NOLINT(bugprone-suspicious-include)

int main(int argc, char **argv)
{
    static const char *const KINDS[] = {[WHEN_TIME] = "time",
                                        [WHEN_VERSIONS_BACK] = "back",
                                        [WHEN_VERSION] = "version",
                                        [WHEN_CHANGES_BACK] = "changes"};
    static const char *const REFUSALS[] = {
        [WHEN_NAMED] = "name", [WHEN_IMPOSSIBLE] = "impossible", [WHEN_MALFORMED] = "malformed"};
    for (int i = 2; i < argc; i++) {
        struct when when;
        int64_t now = strtoll(argv[1], NULL, 10) * NANOS_PER_SECOND;
        enum when_verdict verdict = when_parse(argv[i], now, &when);
        if (REFUSALS[verdict])
            puts(REFUSALS[verdict]);
        else
            printf("%s %" PRId64 "\n", KINDS[when.kind], when.value);
    }
    return 0;
}
