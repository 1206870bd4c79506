"""oracle.py ORACLE ARGUMENT...: runs it, with each fixture in a lower layer if TEST_LAYERS is set."""
import os
import runpy
import subprocess
import sys
import tempfile

sys.argv = sys.argv[1:]
oracle = runpy.run_path(sys.argv[0])
Bench = oracle["Bench"]
create, begin = Bench.__init__, Bench.begin
waiting, mounted = [], []


def sink(tree):
    layers = tempfile.mkdtemp(dir=os.environ["TEST_LAYERS"])
    subprocess.run(["cp", "-a", tree, f"{layers}/lower"], check=True)
    for name in ("upper", "work"):
        os.mkdir(f"{layers}/{name}")
    # Without redirects a lower directory can't be renamed, which the cases expect to work.
    options = f"lowerdir={layers}/lower,upperdir={layers}/upper,workdir={layers}/work,redirect_dir=on"
    subprocess.run(["mount", "-t", "overlay", "-o", options, "overlay", tree], check=True)
    mounted.append(tree)


def create_and_note(bench, *arguments):
    create(bench, *arguments)
    waiting.append(bench.tree)


def sink_and_begin(bench):
    while mounted:
        subprocess.run(["umount", "--lazy", mounted.pop()], check=True)
    while waiting:
        sink(waiting.pop())
    begin(bench)


if "TEST_LAYERS" in os.environ:
    Bench.__init__, Bench.begin = create_and_note, sink_and_begin
oracle["main"]()
