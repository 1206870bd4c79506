/* Every command, in the order of --help. Lines are X-macros, so there is no include guard. */

/* Runs */
COMMAND(run)
COMMAND(shell)
COMMAND(agent)
COMMAND(step)
COMMAND(runs)
COMMAND(undo)
COMMAND(redo)

/* Files and trees */
COMMAND(log)
COMMAND(cat)
COMMAND(extract)
COMMAND(revert)

/* Looking at the past */
COMMAND(snapshot)
COMMAND(keep)
COMMAND(ls)
COMMAND(diff)
COMMAND(grep)
COMMAND(browse)
COMMAND(export)

/* Looking after history */
COMMAND(init)
COMMAND(status)
COMMAND(check)
COMMAND(dump)
COMMAND(gc)
COMMAND(forget)
COMMAND(exclude)
COMMAND(include)

/* Links to the CLI */
COMMAND(vstat)
COMMAND(vrevert)
COMMAND(vextract)
COMMAND(vrm)

/* About Wayback */
COMMAND(help)

/* For the shim and the supervisor */
COMMAND(shift)
COMMAND(supervise)
COMMAND(supervisor)
COMMAND(probe)
COMMAND(checksum)

/* For the build, and for completion scripts */
COMMAND(manual)
COMMAND(complete)

/* For fzf */
COMMAND(preview)
