/* jail, as a program that never has the shim. */
#include "tests/programs/jail.c" // NOLINT(bugprone-suspicious-include)
