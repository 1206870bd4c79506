# The space that 100 edits take, beside RCS and git.

rcs_bytes() (
    mkdir rcs && cd rcs || return
    rcs -q -i -kb -t-none file
    AFTER_SAVE='ci -q -f -l -m. file' workload "$1" file "$2"
    stat -c %s file,v
)

git_bytes() (
    git init -q git && cd git || return
    AFTER_SAVE='git add file && git -c user.name=b -c user.email=b@localhost -c gc.auto=0 commit -qm .' \
        workload "$1" file "$2"
    git gc -q
    cat .git/objects/pack/*.{pack,idx} | wc -c
)

# compare_space LABEL LIMIT WORKLOAD
compare_space() {
    local edits bytes note=
    edits=$(scaled 100)
    start_afresh "$SCRATCH/work"
    shim workload "$3" file "$edits"
    wayback gc . >/dev/null </dev/null
    bytes=$(history_bytes)
    workload "$3" "$SCRATCH/inputs/first" 0
    wayback cat file --at v1 | cmp - "$SCRATCH/inputs/first"
    rm "$SCRATCH/inputs/first"
    ! type -P ci >/dev/null || note+="RCS $(rcs_bytes "$3" "$edits")  "
    ! type -P git >/dev/null || note+="packed git $(git_bytes "$3" "$edits")"
    report "$1" "$bytes" bytes "$2" "$note"
}

bench_sizes() {
    compare_space "history of 1 KiB overwrites in 1 MiB" 110000 edit-in-place
    compare_space "history of whole rewrites of 1 MiB" 2600000 edit-whole
    compare_space "history of edits to 2,000 lines" 160000 edit-text
}
