# Where history goes: in projects, on other mounts, and with placement = home.

load common
load commands
load storage

SIDECAR=notes.versionfs!version

# holders TEXT DIR: the files of history beneath DIR that have this text.
holders() {
    grep -rla --include='*.versionfs!*' -- "$1" "$2" || true
}

lose_secret() {
    echo old-secret >"$1"
    wayback run -- sh -c 'echo new >"$0"' "$1"
}

# on_mounts FUNCTION: runs it where it may mount.
on_mounts() {
    unshare -rm true 2>/dev/null || skip "needs user namespaces"
    SCRATCH=$SCRATCH unshare -rm bash -ec \
        "$(declare -f "$1" holders lose_secret assert_equal assert_contains); $1"
}

@test "a manifest, an ignore file or a database's mark gives a folder a store" {
    for mark in package.json Cargo.toml go.mod pyproject.toml manage.py .gitignore .npmignore .env a.csproj PG_VERSION; do
        mkdir -p "with$mark.d/inner"
        touch "with$mark.d/$mark"
        lose_secret "with$mark.d/inner/notes"
        assert_equal "$mark: $(ls -A "with$mark.d/inner")" "$mark: notes"
        assert_contains "$(holders old-secret "with$mark.d")" "with$mark.d/.versionfs!store/inner/"
    done
}

@test "a mark is found among many names, and in a folder that can't be listed" {
    mkdir wide closed
    (cd wide && seq 2000 | xargs touch)
    touch {wide,closed}/go.mod
    chmod 300 closed
    for folder in wide closed; do
        lose_secret "$folder/notes"
        [[ -d $folder/.versionfs!store && ! -e $folder/$SIDECAR ]]
    done
}

@test "plain folders keep their sidecars, also under a stray manifest in HOME" {
    mkdir "$HOME/thesis"
    touch "$HOME"/{package.json,.gitignore,thesis/Makefile}
    lose_secret "$HOME/thesis/notes"
    [[ -f $HOME/thesis/$SIDECAR && ! -e $HOME/.versionfs!store ]]
}

@test "history goes on when a folder becomes a project, in a run or outside one" {
    mkdir inside outside
    save_versions inside/notes one two
    save_versions outside/notes one two
    touch outside/package.json
    as_run 'echo three | tee inside/notes >outside/notes; touch inside/Cargo.toml; echo four >inside/notes'
    assert_equal "$(wayback cat inside/notes@v{1,2,3,4} outside/notes@v{1,2,3} | xargs)" \
        "one two three four one two three"
    [[ ! -e inside/$SIDECAR && ! -e outside/$SIDECAR ]]
    wayback undo --yes
    assert_equal "$(cat inside/notes outside/notes | xargs)" "two two"
}

@test "git add takes no history from a folder that was not yet a repository" {
    needs git
    echo .env >.gitignore
    lose_secret .env
    git init -q && git add -A
    assert_equal "$(git ls-files)" .gitignore
}

@test "placement = home leaves nothing new in any tree" {
    mkdir -p plain/gone project
    touch project/package.json
    save_versions plain/earlier one two
    configure '\xef\xbb\xbf# mine\r\nPlacement: "home"\r\n'
    before=$(find . -name '*.versionfs!*' -printf '%p %s\n')
    as_run 'echo three >plain/earlier; echo one >project/new; rmdir plain/gone'
    assert_equal "$(find . -name '*.versionfs!*' -printf '%p %s\n')" "$before"
    assert_equal "$(wayback cat plain/earlier@v{1,2,3} | xargs)" "one two three"
    assert_equal "$(json 'select(.type == "path").placement' wayback status project)" user-store
    wayback undo --yes
    [[ -d plain/gone && ! -e project/new ]]
}

@test "a bad placement is named" {
    configure 'placement = away\n'
    run -1 wayback status
    assert_contains "$output" "config:1: bad value 'away' for placement"
    configure 'placement = home\nplacement = tree\n'
    lose_secret notes
    [[ -f $SIDECAR ]]
}

mount_in_work_tree() {
    mkdir -p .git vault
    lose_secret outer
    mount -t tmpfs -o mode=700 none vault
    echo vault-secret >vault/key
    wayback run -- rm vault/key
    assert_equal "$(holders vault-secret "$SCRATCH")" "$PWD/vault/.versionfs!store/.versionfs!version"
    wayback undo --yes
    assert_equal "$(<vault/key)" vault-secret
}

@test "history stays on its mount, though a store lies above" {
    on_mounts mount_in_work_tree
}

shared_folder_on_mount() {
    mkdir disk
    mount -t tmpfs -o mode=755 none disk
    mkdir -m 777 disk/shared disk/shared/{old,gone}
    lose_secret disk/shared/old/key
    lose_secret disk/shared/gone/key
    wayback run -- sh -ec 'mv disk/shared/old disk/shared/new; rm -r disk/shared/gone'
    assert_equal "$(holders old-secret "$SCRATCH" | grep -vc '/disk/.versionfs!store.0/shared/')" 0
    assert_contains "$(wayback status disk/shared)" "your own store, $PWD/disk/.versionfs!store.0"
    assert_equal "$(wayback cat disk/shared/{new,gone}/key@v1 | xargs)" "old-secret old-secret"
    wayback check disk
    wayback undo --yes
    assert_equal "$(cat disk/shared/{old,gone}/key | xargs)" "new new"
    wayback forget -r --yes disk/shared
    assert_equal "$(holders old-secret "$SCRATCH")" ""
}

@test "a shared folder on another mount gets a store for the user there" {
    on_mounts shared_folder_on_mount
}

new_repository() {
    needs git
    git init -q "$1"
    git -C "$1" -c user.name=test -c user.email=test@example.com commit -q --allow-empty -m first
}

@test "git clean and git stash leave the history alone" {
    new_repository .
    mkdir src && echo one >src/notes && git add src
    as_run 'echo two >src/notes'
    assert_equal "$(git status --porcelain)" "AM src/notes"
    git clean -qffdx
    as_run 'mv src lib'
    wayback undo --yes
    wayback undo --yes
    assert_equal "$(<src/notes)" one
    git -c user.name=test -c user.email=test@example.com stash -q --all
    assert_contains "$(holders two .)$(holders one .)" ./.git/
    git fsck
}

@test "git clean leaves the history of a linked work tree alone" {
    new_repository main
    git -C main worktree add -q ../linked
    cd linked && echo one >notes && git add notes
    as_run 'echo two >notes'
    git clean -qfdx
    wayback undo --yes
    assert_equal "$(<notes)" one
}

@test "a project's store moves into .git, and its rules still hold" {
    touch package.json
    save_noise file 4 5000
    echo 'max-versions = 2' >'.versionfs!store/wayback.conf'
    new_repository .
    as_run 'touch other'
    assert_equal "$(ls -A .versionfs!store)" $'.gitignore\nwayback.conf'
    assert_noise file 1 2
    wayback gc .
    assert_collected file v1
    assert_noise file 2
}

@test "history outlasts the removal or renaming of .git, or of the whole repository" {
    for accident in 'rm -rf .git' 'mv .git ../away' 'mv .git old; rm -rf old' 'cd ..; rm -rf repository' \
        'echo .git >.waybackignore; rm -rf .git'; do
        rm -rf repository away
        new_repository repository
        save_versions repository/notes one two
        as_run "cd repository; $accident"
        assert_equal "$accident: $(wayback cat repository/notes@v1)" "$accident: one"
        [[ $accident != *ignore* ]] || continue
        wayback undo --yes
        git -C repository fsck
        save_versions repository/notes three
        assert_equal "$(wayback cat repository/notes@{v1,-1} | xargs)" "one two"
    done
}

@test "forgetting .git leaves the work tree's history, and forgetting the tree leaves none" {
    new_repository repository
    lose_secret repository/notes
    lose_secret repository/.git/description
    wayback forget -r --yes repository/.git
    assert_equal "$(wayback cat repository/notes@v1)" old-secret
    assert_equal "$(holders old-secret . | wc -l)" 1
    wayback forget -r --yes .
    assert_equal "$(holders old-secret .)" ""
}
