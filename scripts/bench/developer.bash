# What developers do all day, with files that were just written. None of it needs a network.

INSERTS=$(scaled 1500)
CRATES=$(scaled 8)

# rustup's cargo looks for its compiler in the user's real home.
export RUSTUP_HOME=${RUSTUP_HOME:-$HOME/.rustup}

NPM_OFFLINE=(--offline --no-audit --no-fund --no-update-notifier --ignore-scripts --logs-max=0 --loglevel=error)

make_work_tree() { git -c init.defaultBranch=main init -q; }

# The packages that npm itself is made of.
gather_modules() {
    [[ ! -f $SCRATCH/inputs/modules.tar ]] || return 0
    local npm
    npm=$(realpath "$(type -P npm)")
    (cd "${npm%/bin/*}" && find -H node_modules -mindepth 1 -maxdepth 1 | sort |
        awk -v scale="$SCALE" 'NR % 100 < scale' | tar -chf "$SCRATCH/inputs/modules.tar" -T -)
}

# Debian's npm is made of system packages, and has no node_modules.
has_modules() {
    has "$1" git npm || return
    gather_modules 2>/dev/null || { printf '%-50s skipped: needs the node_modules of npm\n' "$1" && return 1; }
}

unpack_modules() { make_work_tree && tar -xf "$SCRATCH/inputs/modules.tar"; }

bench_untar() {
    has_modules "tar x of npm's node_modules" || return 0
    compare_and_count "tar x of npm's node_modules" 1.8 make_work_tree tar -xf "$SCRATCH/inputs/modules.tar"
}

bench_remove_modules() {
    has_modules "rm -rf of node_modules, just written" || return 0
    UNSYNCED=1 compare_and_count "rm -rf of node_modules, just written" 1.6 unpack_modules rm -rf node_modules
}

bench_remove_fresh() {
    gather_headers
    UNSYNCED=1 compare_and_count "rm -rf of the headers, just written" 2.0 copy_headers rm -rf tree
}

bench_commit() {
    has "git init, add and commit" git || return 0
    gather_headers
    compare_and_count "git init, add and commit of the headers" 1.2 copy_headers sh -ec '
        git -c init.defaultBranch=main init -q
        git add .
        git -c user.name=bench -c user.email=bench@example.org commit -qm headers'
}

bench_sqlite() {
    has "SQLite inserts" sqlite3 || return 0
    {
        echo 'PRAGMA synchronous = OFF; CREATE TABLE notes(text);'
        seq -f "INSERT INTO notes VALUES('note %.0f');" "$INSERTS"
    } >"$SCRATCH/inputs/inserts.sql"
    compare_and_count "$INSERTS SQLite transactions" 2.0 true sqlite3 notes.db ".read $SCRATCH/inputs/inserts.sql"
}

# Packs each of npm's modules as a package with no dependencies, and locks a project to them all.
gather_packages() (
    mkdir -p "$SCRATCH/inputs/packages" && cd "$SCRATCH/inputs/packages" || return
    tar -xf ../modules.tar
    local module name
    for module in node_modules/[a-z]*/; do
        name=$(basename "$module")
        echo "{\"name\": \"$name\", \"version\": \"1.0.0\"}" >"$module/package.json"
        tar -czf "$name.tgz" -C node_modules --exclude="$name/node_modules" "$name"
    done
    # The lock has relative paths, so it is made where it will be used.
    cd "$SCRATCH/work" || return
    echo '{"private": true}' >package.json
    npm install "${NPM_OFFLINE[@]}" --cache "$SCRATCH/inputs/npm-cache" ../inputs/packages/*.tgz >/dev/null
    cp package.json package-lock.json ../inputs/packages
)

make_npm_project() { make_work_tree && cp "$SCRATCH"/inputs/packages/package{,-lock}.json .; }

bench_npm_ci() {
    has_modules "npm ci" || return 0
    [[ -d $SCRATCH/inputs/packages ]] || gather_packages
    FUSE_PID='' compare_and_count "npm ci from its cache" - make_npm_project \
        npm ci "${NPM_OFFLINE[@]}" --cache "$SCRATCH/inputs/npm-cache"
}

make_cargo_workspace() {
    local crate
    make_work_tree
    printf '[workspace]\nresolver = "2"\nmembers = ["crates/*"]\n' >Cargo.toml
    for ((crate = 0; crate < CRATES; crate++)); do
        mkdir -p "crates/$crate/src"
        printf '[package]\nname = "crate%d"\nversion = "1.0.0"\nedition = "2021"\n' "$crate" >"crates/$crate/Cargo.toml"
        echo 'fn main() { println!("{:?}", std::env::args().collect::<std::collections::BTreeSet<_>>()); }' \
            >"crates/$crate/src/main.rs"
    done
}

bench_cargo() {
    has "cargo build" git cargo || return 0
    FUSE_PID='' compare_and_count "cargo build of $CRATES small programs" - make_cargo_workspace \
        cargo build --offline --quiet
}
