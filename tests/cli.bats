# What all commands share: usage, help, safe output, and their manuals.

load common
load commands

public_commands() {
    wayback --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\) .*/\1/p'
    printf '%s\n' vstat vrevert vextract vrm
}

long_options() {
    wayback help "$1" | sed -n '/^Options:/,/^$/s/^  [- ][a-zA-Z ][, ] \(--[a-z-]\+\).*/\1/p'
}

@test "--version, also through a link" {
    [[ $(wayback --version) =~ ^wayback\ [0-9]+\.[0-9]+\.[0-9]+$ ]]
    assert_equal "$(vstat --version)" "$(wayback --version)"
}

@test "every command has help with examples" {
    (($(public_commands | wc -l) >= 20))
    for name in $(public_commands); do
        run -0 wayback "$name" --help
        assert_contains "$output" "Usage: "
        [[ $output == *Examples:*"$name"* ]]
    done
}

@test "wrong usage exits 2 and names the cause" {
    refuses 2 "Usage:" wayback
    refuses 2 "did you mean 'wayback revert'" wayback revret x
    refuses 2 "unknown option --frobnicate" wayback log --frobnicate x
    refuses 2 "ambiguous option --max=1" wayback gc --max=1
    refuses 2 "log needs PATH" wayback log
    refuses 2 "unexpected argument 'b'" wayback log a b
    refuses 2 "--at needs a value" wayback cat x --at
    refuses 2 "--json takes no value" wayback log x --json=yes
    refuses 2 "a WHEN goes after --at" wayback cat x -1
    refuses 2 "takes a number" wayback log x -n many
    refuses 2 "empty word" wayback revert ""
    refuses 2 "no help on" wayback help nonsense
}

@test "output that can't be written is a failure" {
    save_versions f one two
    refuses 1 "can't write the output" bash -c 'wayback cat f >/dev/full'
}

@test "control characters never reach the terminal" {
    name=$'a\e[31m\n\xc2\x9b\xe2\x80\xaeb\xe9'
    save_versions "$name" one two
    shim mv "$name" "$name.new"
    shim rm "$name.new"
    {
        wayback log "$name.new"
        wayback ls --deleted
        wayback runs
        wayback runs 3
        wayback grep one .
        wayback revert "$name.new"
        wayback diff . || (($? == 1))
        wayback cat "$name.none" || (($? == 1))
    } >../shown 2>&1
    assert_contains "$(<../shown)" 'a\x1b[31m\n\xc2\x9b\xe2\x80\xaeb\xe9'
    run -1 env LC_ALL=C grep -aP '[^\n\t -~]' ../shown
}

@test "JSON is valid for any name, and keeps its exact bytes" {
    save_versions $'q"\\\n\xe9' one
    save_versions $'café\t' one
    wayback ls --at now --json >../rows
    python3 - ../rows <<'PYTHON'
import json, sys
rows = [json.loads(line) for line in open(sys.argv[1], encoding="utf-8")]
names = [bytes.fromhex(r["name_hex"]) if "name_hex" in r else r["name"].encode() for r in rows]
assert names == [b"caf\xc3\xa9\t", b'q"\\\n\xe9'], names
PYTHON
}

@test "the man page renders cleanly, and it and the docs cover every command and option" {
    needs groff
    run -0 groff -man -ww -z <(wayback manual man)
    assert_equal "$output" ""
    page=$(wayback manual man | groff -man -Tascii -P-cbou)
    for name in $(public_commands); do
        assert_contains "$(<"$ROOT/docs/commands.md")" "\`$name"
        section=$(awk -v heading="^   (wayback )?$name( |$)" '/^ ? ? ?[^ ]/ { on = $0 ~ heading } on' <<<"$page")
        assert_contains "$section" Examples:
        options=$(long_options "$name")
        assert_contains "$options" --help
        for option in ${options/--help/}; do
            assert_contains "$section" "$option"
        done
    done
}

make_words_to_complete() {
    touch gone-file
    shim sed -i s/a/b/ gone-file # its temporary name is not to be offered
    shim rm gone-file
    wayback snapshot before-lunch
}

complete_in_bash() {
    bash -c 'source <(wayback manual bash); COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _wayback; echo "${COMPREPLY[*]}"' - "$@"
}

@test "bash completes commands, options, snapshots and deleted files" {
    make_words_to_complete
    assert_equal "$(complete_in_bash wayback rev)" revert
    assert_equal "$(complete_in_bash wayback help rev)" revert
    assert_equal "$(complete_in_bash wayback --v)" --version
    assert_equal "$(complete_in_bash wayback revert --k)" --keep-times
    assert_equal "$(complete_in_bash wayback revert --at bef)" before-lunch
    assert_equal "$(complete_in_bash wayback revert --at = bef)" before-lunch
    assert_equal "$(complete_in_bash wayback snapshot --delete '')" before-lunch
    assert_equal "$(complete_in_bash wayback help wh)" when
    assert_equal "$(complete_in_bash wayback runs '')" ""
    assert_equal "$(complete_in_bash wayback revert '')" gone-file
    assert_equal "$(complete_in_bash vrevert -d bef)" before-lunch
}

@test "fish completes the same" {
    needs fish
    make_words_to_complete
    run -0 fish -c 'wayback manual fish | source
        for line in "rev" "revert --k" "revert --at bef" "revert go" "snapshot -d bef" "help whe"
            complete -C "wayback $line" | cut -f 1
        end'
    assert_equal "${lines[*]}" "revert --keep-times before-lunch gone-file before-lunch when"
}

@test "zsh completes the same" {
    needs zsh
    make_words_to_complete
    mkdir ../functions
    wayback manual zsh >../functions/_wayback
    cat >"$HOME/.zshrc" <<'ZSH'
fpath=(../functions $fpath)
autoload -U compinit && compinit -u -D
print-line() { print -r -- $BUFFER >>../completed; BUFFER= }
zle -N print-line && bindkey '^T' print-line
ZSH
    echo 'skip_global_compinit=1' >"$HOME/.zshenv"
    zsh -fc 'zmodload zsh/zpty; zpty shell "PS1=ready zsh -d -i"; zpty -r shell seen "*ready*"
        zpty -w shell $1; while zpty -r shell seen; do :; done' - \
        $'wayback rev\t--k\t--at bef\tgo\t\cTwayback cat --a\tbef\t\cTwayback snapshot -d b\t\cTwayback help wh\t\cTexit'
    assert_equal "$(sed 's/ *$//' ../completed)" "wayback revert --keep-times --at before-lunch gone-file
wayback cat --at=before-lunch
wayback snapshot -d before-lunch
wayback help when"
}
