# The .zshenv of a zsh started by `wayback shell`; its .zshrc calls __wayback_start, the user's own
# file, and __wayback_install. The paths under /dev/null are messages to the shim in this process:
# see shim/hooks/process/shell.c.

__wayback_start() {
    if (( ${+WAYBACK_ZDOTDIR} )); then
        export ZDOTDIR=$WAYBACK_ZDOTDIR
    else
        unset ZDOTDIR
    fi
    unset WAYBACK_ZDOTDIR
}

__wayback_end() {
    [[ -r /dev/null/wayback/end ]]
    # zsh itself would write the history file before this hook, as part of the line.
    if [[ -o inc_append_history_time ]]; then
        unsetopt inc_append_history_time
        typeset -g __wayback_appends_history=1
    fi
    (( ! ${+__wayback_appends_history} )) || fc -AI
}

__wayback_begin() {
    [[ -r /dev/null/wayback/begin/${1:-$3} ]]
}

# Keeps our hooks outermost, since plugins add theirs at any time.
__wayback_prompt() {
    emulate -L zsh
    local name values= mark=${WAYBACK_PROMPT-'(wayback) '}
    for name in HOME XDG_{STATE,CONFIG,CACHE}_HOME TMPDIR WAYBACK_{SYNC,ON_ERROR,TRACE}; do
        (( ! ${(P)+name} )) || values+=$'\037'$name=${(P)name}
    done
    [[ -r /dev/null/wayback/settings/$values ]]
    [[ $PS1 == *"$mark"* ]] || PS1=$mark$PS1
    __wayback_hook
}

__wayback_hook() {
    emulate -L zsh
    precmd_functions=(__wayback_end ${precmd_functions:#__wayback_*} __wayback_prompt)
    preexec_functions=(${preexec_functions:#__wayback_*} __wayback_begin)
}

__wayback_install() {
    typeset -g +x WAYBACK_SHELL
    __wayback_hook
}

__wayback_directory=$ZDOTDIR
__wayback_start
[[ ! -r ${ZDOTDIR-$HOME}/.zshenv ]] || source "${ZDOTDIR-$HOME}/.zshenv"
if [[ -o rcs ]]; then
    (( ! ${+ZDOTDIR} )) || WAYBACK_ZDOTDIR=$ZDOTDIR
    ZDOTDIR=$__wayback_directory
else
    __wayback_install
fi
unset __wayback_directory
