/* Every command, in the order of --help. Lines are X-macros, so there is no include guard. */

/* Whole commands */

/* Taking them back */

/* Files and trees */

/* Looking at the past */

/* Looking after history */

/* Links to the CLI */

/* About Wayback */
COMMAND(help)

/* For the shim and the supervisor */

/* For the build */
