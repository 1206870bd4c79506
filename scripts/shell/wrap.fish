# Run after the user's configuration, in a fish started by `wayback shell`. The paths under
# /dev/null are messages to the shim in this process: see shim/hooks/process/shell.c.

set --global --unexport WAYBACK_SHELL $WAYBACK_SHELL

function __wayback_begin --on-event fish_preexec
    # Otherwise another thread writes the history file while the line runs.
    builtin history save
    set -l values ''
    for name in HOME XDG_{STATE,CONFIG,CACHE}_HOME TMPDIR WAYBACK_{SYNC,ON_ERROR,TRACE}
        set -qx $name; and set values "$values"\x1f"$name=$$name"
    end
    test -r "/dev/null/wayback/settings/$values"
    test -r "/dev/null/wayback/begin/$argv[1]"
end

function __wayback_end --on-event fish_postexec --on-event fish_exit
    test -r /dev/null/wayback/end
end

# The user's prompt goes first, so that it still sees $status and $pipestatus.
if functions -q fish_prompt
    functions -c fish_prompt __wayback_user_prompt
    function fish_prompt
        set -l prompt (__wayback_user_prompt | string collect -N)
        set -q WAYBACK_PROMPT; or set -l WAYBACK_PROMPT '(wayback) '
        printf '%s%s' "$WAYBACK_PROMPT" "$prompt"
    end
end
