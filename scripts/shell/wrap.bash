# The rc file of a bash started by `wayback shell`. The paths under /dev/null are messages to the
# shim in this process: see shim/hooks/process/shell.c.

# shellcheck source=/dev/null
[[ ! -r ~/.bashrc ]] || . ~/.bashrc
export -n WAYBACK_SHELL

# shellcheck disable=SC2319 # The status is that of the user's command.
__wayback_end() {
    local status=$?
    [[ -r /dev/null/wayback/end ]]
    return "$status"
}

# Runs in a subshell, when a line has been read. A DEBUG trap would be too late for `(a) > f`.
__wayback_begin() {
    local line=
    if [[ -o history && ${HISTCMD-} -ge $((__wayback_history + 1)) ]]; then
        line=$(HISTTIMEFORMAT='' builtin history 1)
        line=${line#*[0-9][ *] }
    fi
    [[ -r /dev/null/wayback/begin/$line ]]
}

# Runs last, since themes set the prompts anew each time.
__wayback_prompt() {
    local status=$? name values='' mark=${WAYBACK_PROMPT-'(wayback) '}
    # shellcheck disable=SC2016 # The second fork is when the shell takes up the message.
    local begin='$(__wayback_begin)$(:)'
    for name in HOME XDG_{STATE,CONFIG,CACHE}_HOME TMPDIR WAYBACK_{SYNC,ON_ERROR,TRACE}; do
        [[ ! -v $name ]] || values+=$'\037'$name=${!name}
    done
    [[ -r /dev/null/wayback/settings/$values ]]
    __wayback_history=${HISTCMD-0}
    [[ ${PS0-} == *"$begin"* ]] || PS0=${PS0-}$begin
    [[ ${PS1-} == *"$mark"* ]] || PS1=$mark${PS1-}
    # The user may have set it anew, by sourcing ~/.bashrc.
    if [[ $PROMPT_COMMAND != *__wayback_end* ]]; then
        __wayback_end
        PROMPT_COMMAND=$'__wayback_end\n'$PROMPT_COMMAND
    fi
    # A shell that inherited these could not expand them.
    export -n PS0 PROMPT_COMMAND
    return "$status"
}

shopt -s promptvars
PROMPT_COMMAND=$'__wayback_end\n'${PROMPT_COMMAND-}
if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 501)); then
    PROMPT_COMMAND+=(__wayback_prompt)
else
    # shellcheck disable=SC2179 # Older ones run only the first element.
    PROMPT_COMMAND+=$'\n__wayback_prompt'
fi
# The history file, which is written next, is no part of the last line.
[[ -n $(trap -p EXIT) ]] || trap __wayback_end EXIT
