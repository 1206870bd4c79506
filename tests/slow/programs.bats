# The real programs that go round libc, or that sandbox themselves.

load ../common
load ../commands

# The project comes back; what the tool keeps in the home directory is not compared.
package_project() {
    mkdir ../dependency
    echo '{"name":"dependency","version":"1.0.0"}' >../dependency/package.json
    echo '{"name":"project","version":"1.0.0"}' >package.json
}

@test "Bun's writes, appends, shell, workers and children" {
    needs bun
    echo 'old notes, precious' | tee a b c d e >/dev/null
    cat >../script.ts <<'SCRIPT'
await Bun.write("a", "new");
require("fs").appendFileSync("b", "more");
await Bun.$`echo new > c`;
const code = new Blob([`require("fs").rmSync("d"); postMessage(0)`]);
const worker = new Worker(URL.createObjectURL(code));
await new Promise(done => worker.onmessage = done);
worker.terminate();
Bun.spawnSync(["sh", "-c", "grep NoNewPrivs /proc/self/status > e"]);
SCRIPT
    for wrapper in shim 'wayback run --'; do
        # shellcheck disable=SC2086 # It is several words.
        comes_back $wrapper bun ../script.ts
    done
    wayback redo --yes
    assert_equal "$(cat a c e)" $'newnew\nNoNewPrivs:\t0'
}

@test "pnpm add and bun add" {
    needs pnpm
    package_project
    comes_back wayback run -- pnpm add --offline ../dependency
    comes_back wayback run -- bun add ../dependency
}

@test "cargo remove" {
    needs cargo
    mkdir -p src ../dependency/src
    touch src/lib.rs ../dependency/src/lib.rs
    printf '[package]\nname = "%s"\nversion = "0.1.0"\n' dependency >../dependency/Cargo.toml
    printf '[package]\nname = "%s"\nversion = "0.1.0"\n' project >Cargo.toml
    printf '[dependencies]\ndependency = { path = "../dependency" }\n' >>Cargo.toml
    comes_back wayback run -- cargo remove --offline dependency
}

@test "Chromium starts with its sandbox, as an ordinary user" {
    needs chromium
    cp "$BUILD"/{wayback,libwayback.so} ..
    chown -R 54321:54321 "$SCRATCH"
    as_user=(setpriv --reuid 54321 --regid 54321 --clear-groups)
    wayback() { "${as_user[@]}" "$SCRATCH/wayback" "$@"; }
    comes_back wayback run -- timeout 120 chromium --headless --disable-gpu --no-first-run \
        --disable-background-networking --screenshot=page.png 'data:text/html,<h1>Wayback</h1>'
}
